"""What a person can say about how a file is read. Imports no heavy library, since settings use it."""

import csv
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from spc.errors import InputError

LayoutName = Literal["items", "long", "subgroup-rows", "parts-across"]
Retest = Literal["first", "last", "all"]
MOST_HEADER_ROWS = 3
# To which a reading may be rounded before it meets its limits.
MOST_DECIMALS = 12


def comma_list(text: str | None) -> tuple[str, ...]:
    """As a row of a CSV file: a name that holds a comma goes in double quotes."""
    rows = csv.reader((text or "").splitlines(), skipinitialspace=True)
    try:
        return tuple(part.strip() for row in rows for part in row if part.strip())
    except csv.Error:
        raise InputError(
            "A name in the list is far too long. Put commas between names, and close any quotation mark."
        ) from None


class ReadOptions(BaseModel):
    """Each field is a process setting and a command flag of the same name. None means: find out."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    variables: tuple[str, ...] | None = Field(None, description="The measured columns, separated by commas.")
    lot_column: str | None = Field(None, description="The column that names each item's lot.")
    lot_size: int | None = Field(None, ge=1, description="Every so many rows are a lot; 1 for individuals.")
    lot_per_file: bool | None = Field(None, description="The whole file is one lot, named after the file.")
    time_column: str | None = Field(None, description="The column that holds each item's date and time.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(None, description="The order of a date's parts.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    delimiter: str | None = Field(None, description="The character between cells; 'tab' for a tab.")
    encoding: str | None = Field(None, description="The text encoding, such as cp1252.")
    sheet: str | None = Field(None, description="The workbook's sheet.")
    header_row: int | None = Field(None, ge=1, description="The row that holds the column names, from 1.")
    header_rows: int | None = Field(
        None, ge=1, le=MOST_HEADER_ROWS, description="How many rows the header has, from the header row down."
    )
    layout: LayoutName | None = Field(None, description="How the table is laid out.")
    product_column: str | None = Field(
        None, description="In a file of several products: the column naming them."
    )
    product: str | None = Field(None, description="Read only this product, or this part of a Q-DAS file.")
    characteristic_column: str | None = Field(
        None, description="With a row for each value: the column naming the variable."
    )
    value_column: str | None = Field(None, description="With a row for each value: the column holding it.")
    item_column: str | None = Field(None, description="The column that names each item, such as its serial.")
    quality_column: str | None = Field(
        None, description="With a row for each value: the column that flags bad readings."
    )
    value_columns: tuple[str, ...] | None = Field(
        None, description="With a subgroup to a row, or parts across: the columns that hold the readings."
    )
    label_columns: tuple[str, ...] | None = Field(None, description="Columns that only label the items.")
    ignore_columns: tuple[str, ...] | None = Field(None, description="Columns that are not read.")
    ignore_rows: tuple[str, ...] | None = Field(
        None, description="Rows that are not read, by their first cell."
    )
    keep_sparse: bool | None = Field(
        None, description="Columns that are mostly or wholly empty are variables too."
    )
    retest: Retest | None = Field(None, description="Which reading of a serial that comes again counts.")
    percent_cells: Literal["shown", "fraction"] | None = Field(
        None, description="A workbook's cell that shows 2% is 2 as shown, or the fraction 0.02."
    )
    ignore_limits: bool | None = Field(None, description="The file's own limits and verdicts are not read.")

    @field_validator("value_columns", "label_columns", "ignore_columns", "ignore_rows", mode="before")
    @classmethod
    def _listed(cls, given: object) -> object:
        """A form sends a list as one text."""
        return (comma_list(given) or None) if isinstance(given, str) else given

    def columns_named(self) -> list[str]:
        """Every column that one of these options names."""
        names: list[str] = []
        for option in ReadOptions.model_fields:
            value = getattr(self, option)
            if value and option.endswith(("variables", "_column", "_columns")):
                names += [value] if isinstance(value, str) else value
        return names

    def over(self, other: "ReadOptions") -> "ReadOptions":
        """These options, and the other's wherever these say nothing."""
        mine = {
            name: value for name in ReadOptions.model_fields if (value := getattr(self, name)) is not None
        }
        return ReadOptions(**{name: getattr(other, name) for name in ReadOptions.model_fields} | mine)
