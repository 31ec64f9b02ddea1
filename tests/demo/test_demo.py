import os
import signal
import subprocess
import sys

import httpx
import pytest

from spc.demo.history import HISTORY
from spc.demo.mailbox import free_port
from tests.support.plant import eventually


@pytest.fixture
def demo(tmp_path):
    """Started where a real site's settings are, which it must leave alone."""
    port = free_port()
    command = [sys.executable, "-m", "spc", "demo", "--port", str(port), "--pace", "0.2", "--folder", "plant"]
    environment = {**os.environ, "SPC_DATABASE_URL": "sqlite:///real.db"}
    with (
        subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True) as child,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as client,
    ):
        try:
            assert any(f":{port}/" in line for line in child.stdout)
            yield client
        finally:
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["plant"]


def test_each_staged_fault_arrives_through_the_inbox_and_is_named_and_mailed(demo, tmp_path):
    def new_lots(process):
        return demo.get(f"/api/v1/processes/{process}/lots", params={"after": HISTORY}).json()["lots"]

    def diagnosed(lots):
        return {(lot["diagnosis"]["kind"], lot["diagnosis"]["variables"][0]) for lot in lots if lot["breach"]}

    eventually(lambda: len(new_lots("drilling")) >= 72, 120)
    tubes, drilling, furnace = map(new_lots, ("tubes", "drilling", "furnace"))
    assert len({lot["size"] for lot in tubes}) > 1 and {lot["size"] for lot in furnace} == {1}
    assert not any(lot["breach"] for lot in [*tubes[:2], *drilling[:12], *furnace[:24]])
    assert ("shift", "thickness") in diagnosed(tubes[2:5])
    assert ("spread", "y_offset") in diagnosed(drilling[12:14])
    assert diagnosed(furnace[24:27]) & {("relation", "zone_1"), ("relation", "zone_2")}
    assert any(lot["drift"]["excursion"] for lot in drilling[48:72])
    assert (tmp_path / "plant/inbox/tubes/done/T1091.csv").exists()
    assert "[tubes]" in demo.get("/mail").text

    alerts = demo.get("/api/v1/alerts").json()["alerts"]
    past = [alert for alert in alerts if alert["lot_number"] and alert["lot_number"] <= HISTORY]
    assert {alert["state"] for alert in past} == {"closed"}
    assert len({alert["cause"] for alert in past}) >= 4
    assert "Check the die gap" in demo.get("/processes/tubes").text


def test_it_refuses_a_folder_that_holds_files(spc, tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    outcome = spc("demo", "--folder", tmp_path)
    assert outcome.code == 2 and "not an empty folder" in outcome.err
