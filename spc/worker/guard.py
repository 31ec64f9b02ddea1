"""Ride out a task's failure, and log it once."""

import logging
from collections.abc import Callable

from spc.errors import SpcError

log = logging.getLogger(__name__)


class Guard:
    """Runs a task and rides out its failure, which is logged when it begins and when it ends."""

    def __init__(self) -> None:
        self.failing: dict[str, str] = {}

    def __call__(self, name: str, task: Callable[[], object]) -> None:
        try:
            task()
        except Exception as error:
            if self.failing.get(name) != str(error):
                log.error("%s: %s", name, error, exc_info=not isinstance(error, SpcError))
            self.failing[name] = str(error)
        else:
            self.recovered(name)

    def recovered(self, name: str) -> None:
        if self.failing.pop(name, None) is not None:
            log.info("%s: working again", name)
