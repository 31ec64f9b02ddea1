"""The words by which plants name their columns and their rows."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

from spc.readers.size_limits import MAX_NAME_LENGTH

Role = Literal[
    "lot", "sample", "item", "index", "cavity", "operator", "label", "code", "product", "time", "unit",
    "nominal", "upper", "lower",
]  # fmt: skip
RowKind = Literal["nominal", "upper", "lower", "plus", "minus", "both", "summary"]

_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]{1,20})[)\]]")
_UNIT = re.compile(
    r"(?:[numckdhμ]?(?:m|g|s|l|n|nm|pa|v|a|w|j|f|hz|bar|ohm|ω|mol|wh)|in|inch|inches|mils?|thou|ft|lbs?|lbf|oz"
    r"|psi|gpa|rpm|ppm|ppb|deg|degc|degf|rad|min|sec|h|t|k|c|°[cf]?|(?:wt)?%|microns?|grams?|hrc|hv|hb|db|cp"
    r"|pcs|cc|ccm|kcps|cps|[毫微厘]米|英寸)\^?[23]?(?:[/·].{1,6})?"
)
_MISSING = re.compile(
    r"[-+]?(?:inf|infinity|nan)|n[./]?[ad]\.?|null|none|nil|missing|err.*|fail.*|over.*|ovl|ol|oor"
    r"|#.*|[<>≤≥].*|[-–—?*.]+"
)

_NUMBERED = r"(?:no|nr|num|number|nummer|numero|nb|id|code|name|index|idx|ref|#)"


def _numbered(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?:(?:{_NUMBERED}|n)(?:de|du|di)?)?(?:{words})(?:{_NUMBERED}|n)?")


_NOMINAL = (
    r"nominal(?:value|size|e)?|target(?:value)?|soll(?:wert|mass)?|nenn(?:wert|mass)|designvalue"
    r"|val(?:eur|ore?)nominale?|(?:valeur)?cible|設計[値值]|设计值|基準[値值]|標[稱準]值|标[称准]值|理[论論]值|名[义義]值"
)
_LIMIT = r"(?:spec|specification|tol|tolerance|test)?(?:limit|lim|bound|l)?"
_BOUND = r"(?:spec|test)?(?:limit|lim|spec)"
_ROMANCE = r"(?:lim(?:ite)?|tol(?:erance|erancia|leranza|l)?)"
_UPPER = (
    rf"usl|utl|max(?:imum)?allowed|osg|otg|ogw|(?:upper|max|high|hi|up)(?=.){_LIMIT}|[uh]{_BOUND}|{_BOUND}(?:u|h|hi|high|upper|max)"
    rf"|tol(?:erance)?(?:upper|max|high)|ober(?:e[rs]?)?(?:tol|toleranz|(?:toleranz)?grenze|grenzwert)|otol"
    rf"|{_ROMANCE}(?:sup(?:erieure?|eriore?)?|haute|max)|(?:规格|規格)?上限(?:[値值]|公差)?"
)
_LOWER = (
    rf"lsl|ltl|min(?:imum)?allowed|usg|utg|ugw|(?:lower|min|low|lo)(?=.){_LIMIT}|l{_BOUND}|{_BOUND}(?:l|lo|low|lower|min)"
    rf"|tol(?:erance)?(?:lower|min|low)|unter(?:e[rs]?)?(?:tol|toleranz|(?:toleranz)?grenze|grenzwert)"
    rf"|{_ROMANCE}(?:inf(?:erieure?|eriore?)?|basse|min)|(?:规格|規格)?下限(?:[値值]|公差)?"
)
_SUMMARY = (
    r"(?:lot|batch|overall|grand|sub)?(?:mean|average|avg|total|totals|median)(?:value)?|sum|count|rows|xbar"
    r"|st(?:d|andard)?dev(?:iation)?|std|variance|cpk|ppk|[ul]cl|mittelwert|summe|gesamt|anzahl"
    r"|standardabweichung|stabw|moyenne"
)
# As a column's name, these too are figures worked out from the readings beside them.
_STATISTIC = re.compile(
    rf"(?:subgroup|sample)?(?:{_SUMMARY}|range|min(?:imum)?|max(?:imum)?)|[rsn]|sd|cv|[cp][pm][klu]?|\d?sigma"
    r"|\ds|spannweite|xquer|mittel|media|promedio|rango|etendue|ecarttype|(?:number|no|num)of\w+|samples"
    r"|dev(?:iation)?|abweichung|outtol|oot|[誤误]差|偏差|超差"
    r"|(?:xbar|[xrs])?(?:[ul]cl|cent(?:er|re)line)(?:xbar|[xrs])?|[rs]bar|xdoublebar"
)
_CHARACTERISTIC = re.compile(
    r"characteristic|caract|caratt|feature|merkmal|param|dimension|variab|analy[tz]|compound|element|formula"
    r"|oxide?$|messgro|messstelle|signal|sensor|channel|kanal|metric|propert|grandeur|capteur|^cotes?$"
    r"|verbindung|zmienna|параметр|項目|项目|專案|位号|尺寸|特[征徵性]|[参參][数數]"
    r"|^(?:tag|var|test|char|dim|point|measure(?:ment)?|component|quantity|attribute)"
    rf"(?:{_NUMBERED}|path|txt|text)?$|^(?:name|description|bezeichnung)$"
)
_VALUE = re.compile(
    r"(?:measured|measurement|actual|numeric|result|test)?value|val|result|actual|meas(?:ured|urement)?|reading"
    r"|(?:mess|ist)?wert|ist|valeur|valor|[实實実][测測][値值]|[测測][量定][値值]"
)
_SERIAL = re.compile(
    rf"(?:part|unit|item|teile?)?(?:serial|serien|sn){_NUMBERED}?|(?:part|unit|teile?)id|barcode|dmc|datamatrix"
    r"|n(?:umero|o)?deserie|序列[号號]"
)
_TEST_NUMBER = re.compile(rf"(?:tests?|pruf|param(?:eter)?|item|step){_NUMBERED}(?<!name)|t(?:num|no|#)")

_ROLES: dict[Role, re.Pattern[str]] = {
    "lot": _numbered(
        r"(?:production|prod)?(?:lot|batch)|subgroup|subgrp|chargen?|los|lote|lotto|partie|stichprobe"
        r"|untergruppe|sousgroupe|subgrupo|(?:生[产產])?批(?:次?[号號]|次)"
    ),
    "sample": _numbered(r"sample|group|echantillon|muestra|campione"),
    "item": _numbered(
        r"serial|serien?|sn|item|part|piece|specimen|replicate|rep|obs|observation|teile?|probe(?=n)|序列[号號]|零件[号號]"
    ),
    "index": re.compile(
        rf"{_NUMBERED}|(?:row|record|seq|sequence|lfd|zeile){_NUMBERED}?|rownames|unnamed\d*|[序编編][号號]"
    ),
    "cavity": _numbered(r"cavity|cav|nest|kavitat|spindle|lane"),
    "operator": _numbered(r"operator|op|inspector|appraiser|user|employee|technician|prufer|bediener|werker"),
    "label": _numbered(
        r"machine|maschine|station|schicht|order|workorder|auftrag|job|tool|mould|mold|fixture|status|year"
        r"|month|week|revision|rev|version|barcode|plant|supplier|program|recipe|ok|pass|passed|comments?"
        r"|(?:soft|hard|sw|hw|s|h)?bin|site|[xy]coord(?:inate)?|coord[xy]|die[xy]|passf(?:g|lag|ail)|flag"
        r"|(?:std|run)order|centerpt|pttype|blocks?"
    ),
    # Words that name a measurement as readily as a number given to something.
    "code": re.compile(
        r"shift|line|cycle|shot|run|trial|phase|position|pos|gauge|gage|head|die|heat|day|hour|counter|n|i"
        r"|(?:shot|cycle|part)count(?:er)?"
    ),
    "product": re.compile(rf"(?:product|produkt|article|artikel|sku|model){_NUMBERED}?|sachnummer|pn"),
    "time": re.compile(
        r"(?:measurement|measured|sample|inspection|test|mess|pruf)?"
        r"(?:date|time|datetime|dateandtime|timestamp|datum|zeit|uhrzeit|datumzeit|datumuhrzeit|zeitstempel)"
        r"(?:(?:utc|gmt)\d{0,4}|local)?|(?:measured|created|recorded)(?:at|on)|ts|fecha|hora|heure"
        r"|.*(?:date|datum|timestamp|datetime)|dateof.*|(?:start|end|finish)time"
        r"|(?:[测測]量|[检檢][测測])?(?:日期(?:及?[时時][间間])?|[时時][间間])"
    ),
    "unit": re.compile(
        r"(?:measurement)?units?|uom|einheit(?:en)?|masseinheit|unites?|unidad(?:e|es)?|unita|engunits?|[単单單]位"
    ),
    "nominal": re.compile(_NOMINAL),
    "upper": re.compile(_UPPER),
    "lower": re.compile(_LOWER),
}
_ENDS_AS_IDENTIFIER = re.compile(rf".*(?:[\W_](?i:{_NUMBERED}|key|counter)\.?|[a-z](?:ID|Id|No|Nr)|nummer|#)")

# A row's label, whether it is plain enough to stand alone, and what it means. "Max" may be an operator.
_ROW_KINDS: tuple[tuple[re.Pattern[str], bool, RowKind], ...] = (
    (
        re.compile(
            r"\+(?:toll?|tolerance)|(?:toll?|tolerance)\+|plustol(?:erance)?|oberesabmass|[上正+](?:公差|偏差)"
        ),
        True,
        "plus",
    ),
    (
        re.compile(
            r"-(?:toll?|tolerance)|(?:toll?|tolerance)-|minustol(?:erance)?|unteresabmass|[下负負-](?:公差|偏差)"
        ),
        True,
        "minus",
    ),
    (re.compile(r"(?:±|\+-)?(?:tol|tolerance|toleranz|公差)(?:±|\+-)?"), True, "both"),
    (re.compile(rf"{_NOMINAL}|nom"), True, "nominal"),
    (re.compile(_UPPER), True, "upper"),
    (re.compile(_LOWER), True, "lower"),
    (re.compile(_SUMMARY), True, "summary"),
    (re.compile(r"upper|max(?:imum)?(?:value)?|maxi|hi|high|ul|hl|ot|lse|最大[値值]"), False, "upper"),
    (re.compile(r"lower|min(?:imum)?(?:value)?|mini|lo|low|ll|ut|lie|最小[値值]"), False, "lower"),
    (re.compile(r"range|spannweite|sigma|sd|cp|pp|cv"), False, "summary"),
)
_SUBTOTAL = re.compile(r".+\s(?:total|average|mean|ergebnis)|(?:mean|average|total) (?:of|for) .+")


def fold(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


@lru_cache(maxsize=8192)
def key(name: str) -> str:
    """What is left of a column's name when case and spacing are set aside."""
    return re.sub(r"[\s_]+|(?<=\w)-(?=\w)", "", fold(name))


@lru_cache(maxsize=8192)
def bare(name: str, keep: str = "#") -> str:
    """Letters and digits alone, without accents or a part in brackets."""
    bracketed = _BRACKETED.fullmatch(name[:MAX_NAME_LENGTH])
    letters = unicodedata.normalize("NFKD", fold(bracketed[1] if bracketed else name[:MAX_NAME_LENGTH]))
    return "".join(c for c in letters if c.isalnum() or c in keep)


@lru_cache(maxsize=8192)
def role(name: str) -> Role | None:
    word = bare(name)
    found = next((role for role, pattern in _ROLES.items() if pattern.fullmatch(word)), None)
    if found is None and _ENDS_AS_IDENTIFIER.fullmatch(name[:MAX_NAME_LENGTH]):
        return "label"
    return found


@lru_cache(maxsize=8192)
def names_items(name: str) -> bool:
    """Whether a column's name is a known word for a lot, an item, a time or one of their labels."""
    word = bare(name)
    return any(pattern.fullmatch(word) for role, pattern in _ROLES.items() if role != "index")


def names_values(name: str) -> bool:
    return bool(_VALUE.fullmatch(bare(name)))


def names_characteristics(name: str) -> bool:
    return bool(_CHARACTERISTIC.search(bare(name)))


@lru_cache(maxsize=8192)
def is_statistic(name: str) -> bool:
    return bool(_STATISTIC.fullmatch(bare(name))) or "x̄" in name.casefold()


def serial_column(labels: Iterable[str], ordered: str | None = None) -> str | None:
    """The label that names a part for good. 'Item' and 'Part' may only count within a lot."""
    return next(
        (name for name in labels if (key(name) == key(ordered) if ordered else _is_serial(name))), None
    )


def _is_serial(name: str) -> bool:
    return bool(_SERIAL.fullmatch(bare(name)))


def is_no_serial(text: str) -> bool:
    """Whether a scanner or a person writes this for a part whose serial is not known."""
    return bool(
        re.fullmatch(
            r"0*|x+|no?t?read|noscan|nocode|unknown|unbekannt|n[ad]|none|null|err(?:or)?", bare(text)
        )
    )


def is_bonus(name: str) -> bool:
    """Whether a column holds what a material condition adds to a tolerance."""
    return bool(re.fullmatch(r"(?:[ml]mc)?bonus(?:tol(?:erance)?)?|[补補][偿償]", bare(name)))


def heads_signed_deviation(name: str) -> bool:
    """Whether a lower tolerance under this heading has its sign by definition, as ISO 286 gives it."""
    return bool(re.fullmatch(r"unteresabmass|下偏差", bare(name)))


def is_broken(text: str) -> bool:
    """Whether a cell stands for a figure that should be there, as a spreadsheet's error does."""
    return bool(re.fullmatch(r"#[a-z].*|err(?:or)?\W.*|err(?:or)?|tb[acd]|\?+", text.casefold()))


def is_test_number(label: str) -> bool:
    return bool(_TEST_NUMBER.fullmatch(bare(label)))


@lru_cache(maxsize=1024)
def row_kind(label: str) -> tuple[RowKind, bool] | None:
    """What a row with this label holds in place of an item, and whether the label leaves no doubt."""
    word = bare(re.sub(r"(?<=\w)-(?=\w)|-{2,}|->", "", label.replace("−", "-")), keep="+-±")
    for pattern, certain, kind in _ROW_KINDS:
        if pattern.fullmatch(word):
            return kind, certain
    return ("summary", True) if _SUBTOTAL.fullmatch(label.casefold()) else None


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(fold(text).strip("[]() ")))


def split_unit(name: str) -> tuple[str, str]:
    """'Length [mm]' as ('Length', 'mm'). A name with no unit comes back whole."""
    match = _BRACKETED.fullmatch(name)
    return (match[1], match[2].strip()) if match and is_unit(match[2]) else (name, "")


def key_without_unit(name: str) -> str:
    return key(split_unit(name)[0])


def is_missing(text: str) -> bool:
    """Whether a gauge or a spreadsheet writes this in place of a reading."""
    return bool(_MISSING.fullmatch(text.casefold()))
