import numpy as np
import pytest

from spc.readers import size_limits
from spc.readers.measurements import BONUS, REJECTED, Specification
from tests.readers.samples import read, refusal, times

UNITS = """<FileUnits><PrimaryUnits>
<AngularUnit><UnitName>degree</UnitName></AngularUnit>
<LinearUnit><UnitName>mm</UnitName><UnitConversion><Factor>0.001</Factor></UnitConversion></LinearUnit>
</PrimaryUnits><OtherUnits>
<LinearUnit><UnitName>inch</UnitName><UnitConversion><Factor>0.0254</Factor></UnitConversion></LinearUnit>
</OtherUnits></FileUnits>"""


def tolerance(low, high, as_limit):
    ends = f"<MaxValue>{high}</MaxValue><MinValue>{low}</MinValue>"
    return f"<Tolerance>{ends}<DefinedAsLimit>{as_limit}</DefinedAsLimit></Tolerance>"


def qif(characteristics, results, components=""):
    """Version 3. A characteristic is its kind, name, definition and target; a result is its values."""
    described = "".join(
        f'<{kind}CharacteristicDefinition id="1{i}">{definition}</{kind}CharacteristicDefinition>'
        f'<{kind}CharacteristicNominal id="2{i}">'
        f"<CharacteristicDefinitionId>1{i}</CharacteristicDefinitionId>"
        f"{'' if target is None else f'<TargetValue>{target}</TargetValue>'}</{kind}CharacteristicNominal>"
        f'<{kind}CharacteristicItem id="3{i}"><Name>{name}</Name>'
        f"<CharacteristicNominalId>2{i}</CharacteristicNominalId></{kind}CharacteristicItem>"
        for i, (kind, name, definition, target) in enumerate(characteristics)
    )
    measured = "".join(
        "<MeasurementResults><MeasuredCharacteristics><CharacteristicMeasurements>"
        + "".join(
            f"<{kind}CharacteristicMeasurement><CharacteristicItemId>3{i}</CharacteristicItemId>"
            f"<Value>{value}</Value></{kind}CharacteristicMeasurement>"
            for i, ((kind, *_), value) in enumerate(zip(characteristics, values, strict=True))
            if value is not None
        )
        + "</CharacteristicMeasurements></MeasuredCharacteristics><InspectionTraceability>"
        f"<InspectionStart>2026-03-17T08:{number:02}:00+01:00</InspectionStart></InspectionTraceability>"
        f"<ActualComponentIds><Id>90{number}</Id></ActualComponentIds></MeasurementResults>"
        for number, values in enumerate(results)
    )
    return (
        f'<?xml version="1.0"?>\n<QIFDocument xmlns="http://qifstandards.org/xsd/qif3">{UNITS}'
        f"<Characteristics>{described}</Characteristics>"
        f"<Results><MeasurementResultsSet>{measured}</MeasurementResultsSet>{components}</Results></QIFDocument>"
    )


BORE = ("Diameter", "Bohrung ⌀", tolerance(-0.1, 0.2, "false"), 10)
SMALL = qif([BORE], [[10.01], [10.02]])


@pytest.mark.parametrize(
    ("characteristic", "limits", "unit"),
    [
        (BORE, Specification(9.9, 10.2, 10), "mm"),
        (("Width", "w", tolerance(4.9, 5.1, "true"), None), Specification(4.9, 5.1), "mm"),
        (("AngleBetween", "a", tolerance(-1, 1, "false"), 90), Specification(89, 91, 90), "degree"),
        (
            ("Angularity", "f", "<ToleranceValue>0.05</ToleranceValue>", None),
            Specification(None, 0.05, None, 0),
            "mm",
        ),
        (("PointProfile", "p", "<ToleranceValue>4</ToleranceValue>", None), Specification(-2, 2), "mm"),
        (
            (
                "PointProfile",
                "p",
                "<ToleranceValue>1.5</ToleranceValue><OuterDisposition>1</OuterDisposition>",
                None,
            ),
            Specification(-0.5, 1),
            "mm",
        ),
        (("Length", "l", "<NonTolerance>MEASURED</NonTolerance>", 3), Specification(nominal=3), "mm"),
    ],
)
def test_nominals_limits_and_units(characteristic, limits, unit):
    found = read(qif([characteristic], [[0.5]]))
    assert (found.specifications, found.units) == ({characteristic[1]: limits}, {characteristic[1]: unit})


def test_lots_serials_times_and_gaps():
    parts = "".join(
        f'<ActualComponent id="90{i}"><SerialNumber>S{i}</SerialNumber>'
        f"<Traceability><LotNumber>0{i // 2}</LotNumber></Traceability></ActualComponent>"
        for i in range(3)
    )
    found = read(qif([BORE, ("Width", "w", "", None)], [[10.01, 5.1], [10.5, None], [10.03, 5.3]], parts))
    assert (found.lots.tolist(), found.labels["serial"].tolist()) == (["00", "01"], ["S0", "S2"])
    assert (times(found)[1], found.left_out[0].values) == ("2026-03-17T07:02:00", (10.5, None))


def test_a_value_in_another_unit_is_converted_or_left_out():
    assert read(SMALL.replace("<Value>10.01", '<Value linearUnit="inch">0.4')).values[0, 0] == 10.16
    assert "unknown unit" in read(SMALL.replace("<Value>", '<Value linearUnit="ell">', 1)).left_out[0].reason


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_encodings_and_prefixes(encoding):
    prefixed = (
        SMALL.replace("<", "<q:").replace("<q:/", "</q:").replace("<q:?", "<?").replace("xmlns", "xmlns:q")
    )
    found = read(prefixed.encode(encoding), "upload")
    assert (found.variables, found.values.tolist(), found.format) == (
        ("Bohrung ⌀",),
        [[10.01], [10.02]],
        "qif",
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SMALL.replace("\n", '<!DOCTYPE q [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]>'), "document type"),
        (SMALL.replace("\n", '<!DOCTYPE q SYSTEM "other.dtd">'), "document type"),
        (SMALL.replace("10.01", "&a;"), "not valid XML"),
        (SMALL[:-40], "cut short"),
        (SMALL.replace("<Results>", "<Results>" + "<a>" * 100), "60 levels"),
        (qif([BORE], []), "no measured values"),
    ],
    ids=range(6),
)
def test_refusals(content, cause):
    assert cause in refusal(content)


def test_too_many_elements(monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_XML_ELEMENTS", 20)
    assert "20 XML elements" in refusal(SMALL)


def changed(document, old, new):
    assert old in document
    return document.replace(old, new)


@pytest.mark.parametrize(("middle", "limits"), [(-0.1, (-0.4, 0.2)), (0, (-0.3, 0.3)), (0.3, (0, 0.6))])
def test_an_unequal_zone_is_stated_by_its_middle(middle, limits):
    zone = f"<ToleranceValue>0.6</ToleranceValue><UnequallyDisposedZone>{middle}</UnequallyDisposedZone>"
    assert read(qif([("PointProfile", "p", zone, None)], [[0.1]])).specifications == {
        "p": Specification(*limits)
    }


def test_a_temperature_in_another_unit_has_an_offset_and_its_tolerance_has_none():
    def unit(name, factor, offset):
        return (
            f"<TemperatureUnit><UnitName>{name}</UnitName><UnitConversion><Factor>{factor}</Factor>"
            f"<Offset>{offset}</Offset></UnitConversion></TemperatureUnit>"
        )

    document = qif([("UserDefinedTemperature", "t", tolerance(-9, 9, "false"), 100)], [[221]])
    document = changed(document, "<PrimaryUnits>", "<PrimaryUnits>" + unit("Grad", 1, 273.15))
    document = changed(document, "<OtherUnits>", "<OtherUnits>" + unit("Fahr", 5 / 9, 459.67))
    for tag in ("Value", "MinValue", "MaxValue"):
        document = changed(document, f"<{tag}>", f'<{tag} temperatureUnit="Fahr">')
    found = read(document)
    assert (found.values.tolist(), found.specifications) == ([[105]], {"t": Specification(95, 105, 100)})


def test_a_unit_of_the_users_own_may_have_offsets_on_its_nominal():
    document = changed(
        qif([("UserDefinedUnit", "gloss", "", 80)], [[71]]),
        "<TargetValue>80</TargetValue>",
        '<TargetValue unitName="GU">80</TargetValue><MaxValue unitName="GU">5</MaxValue>'
        '<MinValue unitName="GU">-8</MinValue><DefinedAsLimit>false</DefinedAsLimit>',
    )
    found = read(document)
    assert (found.specifications, found.units) == ({"gloss": Specification(72, 85, 80)}, {"gloss": "GU"})


def test_a_bonus_belongs_to_its_measurement():
    zone = "<ToleranceValue>0.1</ToleranceValue><MaterialCondition>MAXIMUM</MaterialCondition>"
    document = qif([("Position", "p", zone, None)], [[0.12], [0.13]])
    assert "do not include the bonus" in read(document).notes[0]
    found = read(changed(document, "0.12</Value>", '0.12</Value><Bonus linearUnit="inch">0.001</Bonus>'))
    np.testing.assert_equal(found.stated[BONUS, 0], [0.0254, np.nan])


@pytest.mark.parametrize(("status", "rejected"), [("FAIL", True), ("REWORK", True), ("PASS", False)])
def test_the_status_of_a_whole_part_counts(status, rejected):
    said = f"<InspectionStatus><InspectionStatusEnum>{status}</InspectionStatusEnum></InspectionStatus>"
    found = read(changed(qif([BORE], [[10.01]]), "<ActualComponentIds>", said + "<ActualComponentIds>"))
    assert (REJECTED in found.stated, bool(found.doubts)) == (rejected, rejected)


def test_a_parts_own_time_comes_before_the_reports():
    date = "<ReportPreparationDate>2026-03-18T12:00:00Z</ReportPreparationDate>"
    document = changed(
        SMALL, "</Results>", f"<InspectionTraceability>{date}</InspectionTraceability></Results>"
    )
    document = changed(document, "<InspectionStart>2026-03-17T08:01:00+01:00</InspectionStart>", "")
    assert times(read(document)) == ["2026-03-17T07:00:00", "2026-03-18T12:00:00"]


@pytest.mark.parametrize(
    ("old", "status"),
    [
        ("<CharacteristicItemId>", "<OtherCharacteristicStatus>NOK</OtherCharacteristicStatus>"),
        ("<CharacteristicItemId>", "<CharacteristicStatusEnum>INDETERMINATE</CharacteristicStatusEnum>"),
        ("<SerialNumber>", "<InspectionStatusEnum>FAIL</InspectionStatusEnum>"),
    ],
)
def test_other_statuses_that_are_no_pass(old, status):
    document = qif(
        [BORE], [[10.01]], '<ActualComponent id="900"><SerialNumber>S</SerialNumber></ActualComponent>'
    )
    assert REJECTED not in read(document).stated
    assert REJECTED in read(changed(document, old, f"<Status>{status}</Status>{old}")).stated
