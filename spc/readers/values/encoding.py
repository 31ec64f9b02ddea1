"""Text in any ordinary encoding, as UTF-8 with one kind of line end."""

import codecs
import re
from dataclasses import dataclass

import numpy as np
from charset_normalizer import from_bytes

from spc.errors import InputError
from spc.readers import vocabulary as words
from spc.readers.messages import quoted, setting
from spc.readers.values.cells import NUL_STAND_IN

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 2**16
_HEADINGS = 2**12
_SLAB = 2**18
_BINARY = re.compile(rb"[\x01-\x08\x0e\x10-\x13\x15-\x19]")
# Text may hold so many control characters, and so large a share of them besides.
_STRAY_CONTROLS, _CONTROL_SHARE = 2, 0.01
# Of the first bytes of UTF-16, these shares are zero in one half of each pair, and at most in the other.
_UTF16_BYTES, _MOSTLY_ZERO, _RARELY_ZERO = 1000, 0.6, 0.1
_HAN = re.compile("[\u4e00-\u9fff\uf900-\ufaff]")
# Parts of common headings in Chinese and Japanese, and then in Korean: temperature, pressure, weight and so
# on.
_MEASURED = re.compile(
    "[温溫湿濕长長宽寬高厚深硬速浓濃密粘角]度|[压壓圧拉张張]力|[重质質流含]量"
    "|[直内內外孔半][径徑]|[电電][压壓圧流阻]"
    "|[온습속농밀]도|압력|무게|중량|길이|두께|[직내외]경|전[압류]|시간|번호"
)
_OTHER_SCRIPTS = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253"]


@dataclass(frozen=True)
class Text:
    utf8: bytes
    encoding: str
    notes: tuple[str, ...] = ()


def decode(data: bytes, ordered: str | None, remembered: str | None) -> Text:
    encoding = _marked(data) or ordered
    notes: tuple[str, ...] = ()
    if encoding is None and (data.isascii() or _is_utf8(data)):
        encoding = "utf-8"
    elif encoding is not None:
        data = _decoded(data, encoding).encode(errors="replace")
    else:
        text, encoding = _guessed(data, remembered)
        data = text.encode(errors="replace")
        if encoding != remembered:
            notes = (f"The text was read as {encoding}. If letters look wrong, set {setting('encoding')}.",)
    # Old programs pad a file with NULs, or close it with Ctrl-Z.
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x00\x1a")
    if len(_BINARY.findall(data[:_SAMPLE])) > _STRAY_CONTROLS + min(len(data), _SAMPLE) * _CONTROL_SHARE:
        raise InputError("it is neither text nor a workbook. Export it as CSV, Excel, ODS, JSON or Q-DAS.")
    if b"\r" in data:
        data = (
            data.replace(b"\r", b"")
            if _only_crlf(data)
            else data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        )
    if b"\x00" in data:
        data = data.replace(b"\x00", NUL_STAND_IN.encode())
    return Text(data, encoding, notes)


def _only_crlf(data: bytes) -> bool:
    """Whether a line feed follows every carriage return, as in any file from Windows."""
    octets = np.frombuffer(data, np.uint8)
    slabs = (octets[start : start + _SLAB + 1] for start in range(0, len(data), _SLAB))
    lone = any(((slab[:-1] == ord("\r")) & (slab[1:] != ord("\n"))).any() for slab in slabs)
    return not lone and not data.endswith(b"\r")


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.startswith(codecs.BOM_UTF8) and _is_utf8(data):
        return "utf-8"
    # In UTF-16 with no mark, every other byte of a table is zero.
    even, odd = data[:_UTF16_BYTES:2], data[1:_UTF16_BYTES:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > _MOSTLY_ZERO * len(zeros) and letters.count(0) < _RARELY_ZERO * len(letters):
            return encoding
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _decoded(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"row {row} is not {encoding} text. The file is cut short or damaged, or needs another "
            f"{setting('encoding')}."
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{quoted(encoding)} is no text encoding. "
            f"Set {setting('encoding')} to one such as utf-8 or cp1252."
        ) from None


def _guessed(data: bytes, remembered: str | None) -> tuple[str, str]:
    text = data.decode(errors="surrogateescape")
    high = len(text) - len(text.encode("ascii", errors="ignore"))
    stray = len(text) - len(data.decode(errors="ignore"))
    if high >= 2 * stray or data.startswith(codecs.BOM_UTF8):
        # UTF-8 into which an editor put a few bytes of its own.
        patch = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
        return text.translate(patch), "utf-8"
    for encoding in (remembered, _other_script(data)):
        if encoding and not encoding.lower().startswith("utf"):
            try:
                return data.decode(encoding), encoding
            except (LookupError, ValueError):
                continue
    return data.decode("cp1252", "replace"), "cp1252"


def _other_script(data: bytes) -> str | None:
    """Western text has its accents one or two at a time. Longer runs are words in another script."""
    sample = data[:_SAMPLE].rpartition(b"\n")[0] or data[:_SAMPLE]
    if not re.search(rb"[\x80-\xff]{4}", sample):
        return None
    # A few words may be valid in several code pages, but are known headings in just one.
    known = {encoding: _known_words(sample, encoding) for encoding in _OTHER_SCRIPTS}
    likeliest = [encoding for encoding, count in known.items() if count == max(known.values())]
    # Chinese in GBK reads as a mixture of Hangul and Han characters, in which nobody writes Korean headings.
    if "gb18030" in likeliest and _HAN.search(sample.decode("cp949", "replace")):
        likeliest = [encoding for encoding in likeliest if encoding != "cp949"]
    if len(likeliest) == 1:
        return likeliest[0]
    best = from_bytes(sample, cp_isolation=likeliest).best()
    return best.encoding if best else None


def _known_words(sample: bytes, encoding: str) -> int:
    found = set(re.findall(r"[^\x00-\x7f]{2,}", sample[:_HEADINGS].decode(encoding, "replace")))
    return sum(
        bool(words.role(word) or words.names_characteristics(word) or _MEASURED.search(word))
        for word in found
    )
