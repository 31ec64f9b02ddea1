"""A mail server on this machine that keeps each mail as a file."""

import itertools
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from aiosmtpd.controller import Controller


class _Keeper:
    def __init__(self, folder: Path) -> None:
        self._folder, self._numbers = folder, itertools.count(1)

    async def handle_DATA(self, server: Any, session: Any, envelope: Any) -> str:
        unfinished = self._folder / f"{next(self._numbers):06}.part"
        unfinished.write_bytes(envelope.content)
        unfinished.rename(unfinished.with_suffix(".eml"))
        return "250 OK"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def catching_mail(folder: Path) -> Iterator[int]:
    """Gives the port."""
    folder.mkdir(parents=True, exist_ok=True)
    controller = Controller(
        _Keeper(folder), "127.0.0.1", free_port(), server_hostname="localhost", ready_timeout=30
    )
    controller.start()
    try:
        yield controller.port
    finally:
        controller.stop()
