"""An inbox's files: which have settled, and moving them without ever overwriting one."""

import itertools
import time
from dataclasses import dataclass
from pathlib import Path

from spc.readers.reading import is_data_file

DONE, REJECTED = "done", "rejected"
REASON_SUFFIX = ".reason.txt"
# Leaves room for a count and the reason's suffix within the 255 bytes that file systems allow.
_LONGEST_STEM = 200


def signature_of(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class InboxFile:
    path: Path
    signature: tuple[int, int]

    @property
    def name(self) -> str:
        """Fit for a database and a log, whatever bytes the file system allows."""
        return "".join(c if c.isprintable() else "?" for c in self.path.name)

    @property
    def age(self) -> float:
        return time.time() - self.signature[1] / 1e9

    def unchanged(self) -> bool:
        try:
            return signature_of(self.path) == self.signature
        except FileNotFoundError:
            return False


def list_files(inbox: Path) -> list[InboxFile]:
    """Oldest first."""
    found = []
    for path in inbox.iterdir():
        try:
            if is_data_file(path) and not path.name.endswith(REASON_SUFFIX) and path.is_file():
                found.append(InboxFile(path, signature_of(path)))
        except FileNotFoundError:
            continue
    return sorted(found, key=lambda file: (file.signature[1], file.path.name))


class SettleWatch:
    """Tells how long a file must yet stay unchanged.

    Its own time says so at first sight. A share's clock may be wrong, so a file that we have seen
    change, or that is dated in the future, is timed by our own steady clock.
    """

    def __init__(self) -> None:
        self._unchanged_since: dict[Path, tuple[tuple[int, int], float]] = {}

    def remaining(self, files: list[InboxFile], settle: float) -> list[float]:
        now, seen = time.monotonic(), {}
        for file in files:
            known = self._unchanged_since.get(file.path)
            if known is None:
                seen[file.path] = (file.signature, now - max(file.age, 0))
            else:
                seen[file.path] = known if known[0] == file.signature else (file.signature, now)
        self._unchanged_since = seen
        return [max(settle - (now - seen[file.path][1]), 0) for file in files]


def _free_path(folder: Path, name: str) -> Path:
    wanted = Path(name)
    stem = wanted.stem
    while len(stem.encode(errors="replace")) > _LONGEST_STEM:
        stem = stem[:-1]
    candidates = (
        folder / f"{stem}{f' ({count})' if count > 1 else ''}{wanted.suffix}" for count in itertools.count(1)
    )
    return next(path for path in candidates if not path.exists())


def put_away(file: InboxFile, reason: str | None) -> Path | None:
    """Move it to done/, or with a reason to rejected/.

    None if it has changed since, and so stays to be read.
    """
    if not file.unchanged():
        return None
    folder = file.path.parent / (DONE if reason is None else REJECTED)
    folder.mkdir(exist_ok=True)
    target = _free_path(folder, file.path.name)
    if reason is not None:
        Path(f"{target}{REASON_SUFFIX}").write_text(f"{reason}\n", encoding="utf-8", errors="replace")
    file.path.rename(target)
    if signature_of(target) != file.signature:
        # Written to in the last instant.
        target.rename(_free_path(file.path.parent, file.path.name))
        return None
    return target
