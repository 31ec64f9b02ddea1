"""The words in which a file says that a part is good or bad, and the headings that they stand under."""

import re
from functools import lru_cache
from typing import Literal

from spc.readers import vocabulary as words

PASSES, FAILS = 1.0, -1.0
# Under a heading that "speaks" of a verdict, short words are verdicts too. Under one that "judges", so is any
# other word among passes. The last two ask a question, to which yes and no are answers.
Heading = Literal["", "speaks", "judges", "asks passed", "asks failed"]

_GOOD = (
    r"pass(?:e[ds])?|ok(?:ay)?|io|approved|released|satisfactory|meetsspec(?:ification)?s?|inordnung|conform(?:e?s?|ing)|compl(?:y|ies|iant)|accept(?:ed|able)?"
    r"|(?:with)?in(?:tol(?:erance)?|spec(?:ification)?s?)|freigegeben|allok|bestanden|aprobado|合格|良品"
)
_PASSED = re.compile(_GOOD)
_FAILED = re.compile(
    rf"(?:n|no|non|not|nicht|(?:did|does)not|un|不)(?:{_GOOD})|fail(?:ed|s|ure)?|ng|nogo|reject(?:ed)?|ko|oo[st]"
    r"|out(?:of)?(?:tol|spec).*|scrap|defect(?:ive)?|ausschuss|rechazado|超差|不良"
)
_SHORT_PASS = re.compile(r"p|go|good|gut|bon|in|true|yes|[合○〇✓✔]")
_SHORT_FAIL = re.compile(
    r"f|bad|schlecht|mauvais|out|rework|abort(?:ed)?|quarantined?|(?:on)?hold|gesperrt|[否×✗✘]"
)
_NO_VERDICT = re.compile(
    r"|na|n[ao]ne?|null|no?t?(?:check|inspect|test|measur|analy[sz]|requir)ed|skip\w*|warn\w*|info\w*|(?:not)?done|ref\w*|basic\w*"
    r"|pending|open|report\w*|forinfo\w*|log(?:ged)?|no(?:limit|spec|defect)\w*|negative|absent"
)
_YES, _NO = re.compile(r"1|true|yes|y|ja|wahr|x"), re.compile(r"0|false|no|n|nein|falsch")
_EXCESS = re.compile(
    r"out(?:of)?tol(?:erance)?|oot|exceed(?:ed|ance)?|uberschreitung|ausstol|failcount|超差量?"
)
_HEADINGS: dict[Heading, re.Pattern[str]] = {
    "asks passed": re.compile(
        r"(?:is|part)?(?:pass(?:ed|fail|fg|flag)?|ok(?:ng|nok)?|io(?:nio)?|pf|gonogo|conforms?|accepted|in(?:tol|spec))"
    ),
    "asks failed": re.compile(
        rf"(?:is)?(?:fail(?:ed)?|nok|ng|nio|reject(?:ed)?|scrap|oos)|{_EXCESS.pattern}"
    ),
    "judges": re.compile(
        r".*(?:result(?:at|ado|code)?|verdict|judge?(?:ment)?|disposition|ergebnis|bewertung|判[定断斷]|[结結]果)|qc|visual"
    ),
    "speaks": re.compile(r"(?:overall|total|test|part|final|inspection)?(?:status|quality)"),
}
_NAMES_A_PERSON = re.compile(r".*[\W_](?:by|von|par)|initials|signature", re.IGNORECASE)


def _forms(name: str) -> tuple[str, str]:
    """A heading whole, and its last word, unless that may as well be a signal's or a gas's."""
    last = words.bare(re.split(r"[\s_.]", name)[-1], keep="")
    return words.bare(name, keep=""), "" if last in ("io", "ng", "pf") else last


def holds_excess(name: str) -> bool:
    """Whether a column says by how much, or how often, a part is out of tolerance."""
    return any(map(_EXCESS.fullmatch, _forms(name))) or bool(re.search(r"out ?(?:of )?tol$", name.casefold()))


@lru_cache(maxsize=8192)
def heading_of(name: str) -> Heading | None:
    """None for a column whose words are names, so that 'Ng' is a person or a unit."""
    if words.role(name) in ("lot", "product", "operator", "unit") or _NAMES_A_PERSON.fullmatch(name):
        return None
    return next(
        (kind for form in _forms(name) for kind, known in _HEADINGS.items() if known.fullmatch(form)), ""
    )


def meaning(text: str, heading: Heading) -> float | None:
    """PASSES, FAILS, 0 for a cell that gives no verdict, or None for a word that is not known."""
    word = words.bare(text.removesuffix(".0"), keep="○〇✓✔×✗✘")
    first = words.bare(re.split(r"[\s\d:;,(]", text)[0], keep="")
    if _FAILED.fullmatch(word) or (heading and _FAILED.fullmatch(first)):
        return FAILS
    if _PASSED.fullmatch(word) or (heading and _PASSED.fullmatch(first)):
        return PASSES
    if heading.startswith("asks") and (_YES.fullmatch(word) or _NO.fullmatch(word)):
        return PASSES if bool(_YES.fullmatch(word)) == (heading == "asks passed") else FAILS
    if heading and (_SHORT_PASS.fullmatch(word) or _SHORT_FAIL.fullmatch(word)):
        return FAILS if _SHORT_FAIL.fullmatch(word) else PASSES
    return 0.0 if _NO_VERDICT.fullmatch(word) or words.is_missing(text) or word.isdigit() else None
