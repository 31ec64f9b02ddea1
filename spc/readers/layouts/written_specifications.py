"""A whole specification in one cell, as laboratories and drawings write it: '4.5 - 5.5', '12 ± 0.05'."""

import re

from spc.readers import vocabulary as words
from spc.readers.vocabulary import RowKind

_ONE_LIMIT = r"(?:spec(?:ification)?)?limit|grenzwert|限值"
_HEADING = re.compile(
    r"specs?|spe[cz]ifi[ck]ation(?:s|en)?|especificacion|vorgabe|requirements?|(?:soll|toleranz)bereich|[规規]格"
    rf"|(?:{_ONE_LIMIT})[se]?|(?:spec(?:ification)?|reference|tolerance|acceptance)(?:range|criteri(?:a|on)|limits)"
)
_NUMBER, _UNIT = r"[-+−]?\d[\d.,]{0,20}", r"\s*(?P<unit>[^\d\s]{0,12}?)\s*"
_AT_MOST, _AT_LEAST = r"max(?:imum)?\.?", r"min(?:imum)?\."
_FORMS = tuple(
    re.compile(rf"[Ø⌀ø]?\s*{form}", re.IGNORECASE)
    for form in (
        rf"(?P<nominal>{_NUMBER})\s*(?:±|\+/?-)\s*(?P<both>{_NUMBER}){_UNIT}",
        rf"(?P<nominal>{_NUMBER})?\s*(?P<plus>[-+−]{_NUMBER})(?:\s*/\s*|\s+)(?P<minus>[-+−]{_NUMBER}|0){_UNIT}",
        rf"(?P<lower>{_NUMBER})\s*(?:[-–~～…]|\.{{2,3}}|to|bis)\s*(?P<upper>{_NUMBER}){_UNIT}",
        rf"(?P<lower>{_NUMBER}){_UNIT}(?:[-–~…]|to|bis)\s*(?P<upper>{_NUMBER})\s*(?P=unit)",
        rf"(?:[≤≦]|<=?|{_AT_MOST}|nmt|not more than)\s*(?P<upper>{_NUMBER}){_UNIT}",
        rf"(?:[≥≧]|>=?|{_AT_LEAST}?|nlt|not less than)\s*(?P<lower>{_NUMBER}){_UNIT}",
        rf"(?P<upper>{_NUMBER}){_UNIT}{_AT_MOST}",
        # With no dot, 'min' may be minutes.
        rf"(?P<lower>{_NUMBER}){_UNIT}(?:{_AT_LEAST}|minimum)",
    )
)
_KINDS: tuple[RowKind, ...] = ("nominal", "both", "plus", "minus", "lower", "upper")


def heads_specifications(name: str) -> bool:
    return bool(_HEADING.fullmatch(words.bare(name)))


def heads_one_limit(name: str) -> bool:
    """Whether a plain number under this heading is a limit, though nothing says on which side."""
    return bool(re.fullmatch(_ONE_LIMIT, words.bare(name)))


def figures_in(text: str) -> dict[RowKind, str]:
    """Each figure by its kind, with any unit after it. Empty if the text is no specification."""
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    # '12 ± 5 %' may as well mean a share of the nominal.
    if match is None or (match["unit"] == "%" and "nominal" in match.groupdict()):
        return {}
    return {kind: match[kind] + match["unit"] for kind in _KINDS if match.groupdict().get(kind)}


def specification_in(name: str) -> str:
    """The end of a heading such as 'Bore 10±0.04', or nothing."""
    found = re.search(rf"(?<=[\s(\[Ø⌀ø]){_NUMBER} ?± ?{_NUMBER}(?=[)\]]?$)", name)
    return found[0] if found else ""
