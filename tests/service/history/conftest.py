import pytest

from spc.service.delivery.mailing import send_due
from tests.support.faults import ONLY_BREACHES
from tests.support.replayed import assert_equals_replay


@pytest.fixture
def tubes(plant, mail_server):
    """A process that mails. Whatever a test does to it, it must equal its replay at the end."""

    def rules(**process):
        usual = {"notify": ["qa@example.com"], "quiet": 0, "alerts_off": ONLY_BREACHES}
        plant.configure({"email": mail_server.settings}, **usual | process)

    def mailed():
        before = len(mail_server.messages)
        send_due(plant.site)
        return [subject.strip() for subject in mail_server.subjects[before:]]

    plant.rules, plant.mailed = rules, mailed
    rules()
    plant.baseline()
    yield plant
    assert_equals_replay(plant)
