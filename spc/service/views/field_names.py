"""What the browser calls the choices that are flags on the command line. Messages name the flags."""

import re

MODELS = {
    "auto": "Choose one whose limits hold",
    "exact": "Hotelling's exact limits",
    "random-lots": "Exact, for lots that differ by nature",
    "wear": "With tool wear",
    "calibrated": "Calibrated on the old sample",
}
# What a baseline's model turned out to be.
MODEL_KINDS = MODELS | {
    "groups": "A centre for each group",
    "conditions": "A centre that follows the conditions",
}
GAPS = {"score": "judged on what it has", "leave-out": "left out"}
LAYOUTS = {
    "items": "A row for each item",
    "long": "A row for each reading",
    "subgroup-rows": "A row for each lot",
    "parts-across": "A column for each part",
}
ROLES = {
    "variable": "Variable",
    "lot": "Lot column",
    "time": "Time column",
    "label": "Label",
    "ignore": "Ignored",
    "product": "Product column",
    "characteristic": "Variables' names",
    "value": "Value column",
    "item": "Item column",
    "quality": "Quality column",
    "readings": "Readings",
}
_VALUES = {"model": MODELS, "missing": GAPS, "layout": LAYOUTS}
_FIELDS = {
    "lot-variation": "Lots differ by nature",
    "exclude": "Leave out lots",
    "clean": "Remove breaching lots",
    "max-discard": "Largest share removed",
    "log": "Logarithm",
    "given": "Condition",
    "group": "A centre for each",
    "missing": "An item with a gap is",
    "tool-column": "Column that names the tool",
    "tool-change": "First lots of each tool",
    "false-alerts": "False alerts per 1,000 lots",
    "confidence": "Confidence in that rate",
    "characteristic-column": ROLES["characteristic"],
    "value-columns": ROLES["readings"],
    "label-columns": ROLES["label"],
    "ignore-columns": ROLES["ignore"],
}
# The readers name a setting and its flag together, as in "lot_column (--lot-column)".
_BOTH = re.compile(r"\b([a-z_]+) \((--[a-z-]+)\)")
_FLAG = re.compile(r"(?<![\w-])--([a-z]+(?:-[a-z]+)*)( [a-z]+(?:-[a-z]+)*)?")


def _as_field(found: re.Match[str]) -> str:
    flag, after = found[1], found[2] or ""
    field = _FIELDS.get(flag) or flag.replace("-", " ").capitalize()
    if value := _VALUES.get(flag, {}).get(after.strip()):
        return f"“{field}: {value}”"
    return f"“{field}”" + ("" if (flag, after) == ("lot-variation", " random") else after)


def with_fields(message: str) -> str:
    once = _BOTH.sub(lambda both: both[2] if both[2][2:] == both[1].replace("_", "-") else both[0], message)
    return _FLAG.sub(_as_field, once)
