import logging
import signal
import sys

import pytest

from tests.reliability.workers import Service


@pytest.fixture
def service(plant, mail_server):
    if sys.platform != "linux":
        pytest.skip("uses the signals and limits of Linux")
    service = Service(plant, mail_server)
    yield service
    for worker in service.workers:
        worker.end(signal.SIGKILL)
    # Shown when the test has failed.
    for worker in service.workers[-2:]:
        logging.getLogger(__name__).warning("The end of a worker's log:\n%s", "".join(worker.lines[-15:]))
    assert not [worker.log for worker in service.workers if "Traceback" in worker.log]
