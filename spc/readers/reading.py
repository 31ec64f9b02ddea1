"""The ways in: a file, its bytes, or a query's rows."""

import re
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from spc.errors import InputError, UnavailableFileError
from spc.readers import size_limits as limits
from spc.readers.formats.delimited import read_delimited
from spc.readers.formats.documents import is_json, read_json
from spc.readers.formats.foreign import refuse_foreign, refuse_printed_report
from spc.readers.formats.labview import is_labview, read_labview
from spc.readers.formats.qdas import parse_qdas, part_numbers, read_qdas
from spc.readers.formats.qdas_syntax import is_qdas
from spc.readers.formats.qif import is_qif, read_qif
from spc.readers.formats.workbook import is_workbook, read_workbook
from spc.readers.layouts.grouping import choose_grouping, product_column
from spc.readers.layouts.interpretation import interpret
from spc.readers.layouts.remarks import set_remarks_aside
from spc.readers.layouts.signs import holds_numbers
from spc.readers.measurements import Measurements
from spc.readers.options import ReadOptions
from spc.readers.table import NoTableError, Table, TableBuilder
from spc.readers.values.cells import tidy, to_cell
from spc.readers.values.encoding import Text, decode

FIND_OUT = ReadOptions()

_NO_DATA = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", ".swp", ".lock", "~", ".dfd")
_SYSTEM_FILES = ("thumbs.db", "desktop.ini")


def read_file(
    path: str | Path,
    options: ReadOptions = FIND_OUT,
    *,
    remembered: ReadOptions | None = None,
    zone: str = "UTC",
) -> Measurements:
    """Read a file of any supported format.

    `options` are orders. `remembered` is the old sample's `settled`, and decides only what the file leaves
    open. `zone` is that of times which state none.
    """
    with _about(Path(path).name) as source:
        # The bytes are let go before the table is interpreted.
        table = table_of(*_load(Path(path)), source, options, remembered or FIND_OUT)
        return interpret(table, source, options, remembered or FIND_OUT, zone)


def read_bytes(
    data: bytes,
    name: str,
    options: ReadOptions = FIND_OUT,
    *,
    remembered: ReadOptions | None = None,
    zone: str = "UTC",
    companion: bytes | None = None,
) -> Measurements:
    """As `read_file`. The content decides the format. `companion` is the .dfd of a .dfx."""
    with _about(name) as source:
        table = table_of(data, companion, source, options, remembered or FIND_OUT)
        return interpret(table, source, options, remembered or FIND_OUT, zone)


def read_rows(
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    name: str,
    options: ReadOptions = FIND_OUT,
    *,
    remembered: ReadOptions | None = None,
    zone: str = "UTC",
) -> Measurements:
    """As `read_file`, for typed rows from a database. They are numbered from 1."""
    with _about(name) as source:
        builder = TableBuilder([to_cell(column) for column in columns], "sql")
        builder.add_rows((number, [to_cell(value) for value in row]) for number, row in enumerate(rows, 1))
        return interpret(builder.build(), source, options, remembered or FIND_OUT, zone)


def list_products(path: str | Path, options: ReadOptions = FIND_OUT) -> list[str]:
    """A Q-DAS file's part numbers, or the values in a table's product column, in order of appearance."""
    with _about(Path(path).name) as source:
        data, companion = _load(Path(path))
        if is_qif(data):
            return []
        if not is_workbook(data) and (
            texts := _qdas_texts(text_of(data, options), companion, source, options)
        ):
            return list(dict.fromkeys(part_numbers(parse_qdas(texts)).values()))
        table = table_of(data, companion, source, options, FIND_OUT)
        lot = choose_grouping(table, options, FIND_OUT, is_long=True).column
        set_remarks_aside(table, table.find(lot) if lot else None)
        column = product_column(table, options, FIND_OUT)
        return [] if column is None else column.distinct()


def is_data_file(path: str | Path) -> bool:
    """False for hidden, lock and unfinished files, and for a .dfd, which is read through its .dfx."""
    name = Path(path).name.lower()
    return not (name.startswith((".", "~")) or name.endswith(_NO_DATA) or name in _SYSTEM_FILES)


@contextmanager
def _about(name: str) -> Iterator[str]:
    """Gives the source's name, fit to store, and puts it before any message."""
    source = tidy(name)
    try:
        yield source
    except InputError as error:
        raise type(error)(f"{source}: {error}") from None


def _load(path: Path) -> tuple[bytes, bytes | None]:
    """The file's bytes; for either of a Q-DAS pair, those of the .dfx and the .dfd."""
    data = _bytes_of(path)
    if path.suffix.lower() == ".dfx" and (description := _sibling(path, ".dfd")):
        return data, _bytes_of(description)
    if path.suffix.lower() == ".dfd" and (values := _sibling(path, ".dfx")):
        return _bytes_of(values), data
    return data, None


def _sibling(path: Path, suffix: str) -> Path | None:
    spellings = (path.with_suffix(spelling) for spelling in (suffix, suffix.upper(), suffix.title()))
    return next((sibling for sibling in spellings if sibling.is_file()), None)


def _bytes_of(path: Path) -> bytes:
    try:
        status = path.stat()
        limits.check_bytes(status.st_size, limits.MAX_FILE_BYTES)
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            return file.read() if stat.S_ISREG(status.st_mode) else file.read(limits.MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise UnavailableFileError(
            f"there is no such file in {tidy(str(path.parent.absolute()))}. Check the path."
        ) from None
    except OSError as error:
        raise UnavailableFileError(
            f"it can't be read ({error.strerror}). Check the path and its permissions."
        ) from None


def table_of(
    data: bytes, companion: bytes | None, name: str, options: ReadOptions, remembered: ReadOptions
) -> Table:
    """The header is looked for. Where that fails to bring the old sample's columns, its place is tried."""
    place = ReadOptions(header_row=remembered.header_row, header_rows=remembered.header_rows)
    if options.header_row or not place.header_row:
        return _table(data, companion, name, options, remembered)
    names = remembered.columns_named()

    def known(table: Table) -> int:
        return sum(bool(table.find_all(one)) for one in names)

    def at_old_place(to_beat: int) -> Table | None:
        with suppress(InputError):
            table = _table(data, companion, name, options.over(place), remembered)
            return table if known(table) > to_beat else None
        return None

    try:
        found = _table(data, companion, name, options, remembered)
    except NoTableError:
        if (table := at_old_place(0)) is None:
            raise
        return table
    here = (found.dialect.header_row, found.dialect.header_rows or 1)
    if here in ((None, 1), (place.header_row, place.header_rows or 1)) or (count := known(found)) == len(
        names
    ):
        return found
    table = at_old_place(count)
    return found if table is None else table


def _table(
    data: bytes, companion: bytes | None, name: str, options: ReadOptions, remembered: ReadOptions
) -> Table:
    limits.check_bytes(max(len(data), len(companion or b"")), limits.MAX_FILE_BYTES)
    if is_workbook(data):
        return read_workbook(data, options, remembered)
    if is_qif(data):
        return read_qif(data, options)
    text = text_of(data, options, remembered)
    if texts := _qdas_texts(text, companion, name, options):
        table = read_qdas(texts, options, remembered)
    elif is_labview(text.utf8, options):
        table = read_labview(text)
    elif is_json(text.utf8, name):
        table = read_json(text, options)
    else:
        table = _delimited(text, options)
    table.notes.extend(text.notes)
    return table


def _delimited(text: Text, options: ReadOptions) -> Table:
    if options.header_row or options.delimiter:
        return read_delimited(text, options)
    refuse_printed_report(text.utf8, has_no_table=False)
    try:
        table = read_delimited(text, options)
    except NoTableError:
        refuse_printed_report(text.utf8, has_no_table=True)
        raise
    if not any(map(holds_numbers, table.columns)) or len(table.columns) == 1:
        refuse_printed_report(text.utf8, has_no_table=True)
    return table


def text_of(data: bytes, options: ReadOptions, remembered: ReadOptions = FIND_OUT) -> Text:
    refuse_foreign(data)
    return decode(data, options.encoding, remembered.encoding)


def _qdas_texts(text: Text, companion: bytes | None, name: str, options: ReadOptions) -> list[Text]:
    if companion is not None:
        return [text_of(companion, options), text]
    if name.lower().endswith(".dfx") and not re.search(rb"(?m)^K2\d{3}", text.utf8):
        raise UnavailableFileError("a .dfx file holds only values. Put the .dfd of the same name beside it.")
    return [text] if is_qdas(text.utf8) or name.lower().endswith((".dfq", ".dfd")) else []
