"""Pointing at a file's cells, and the questions and locks of a draft baseline."""

import re
from html import unescape
from urllib.parse import quote

import pytest

from spc.readers.measurements import Specification
from spc.service.baselines.versions import get_version, rules_for
from spc.service.specification_changes import change_specifications
from spc.service.views.field_names import with_fields
from tests.support.plant import OLD_SAMPLE, calm, items
from tests.support.pump import VARIABLES, pump
from tests.web.clients import sqlite_only, text_of
from tests.web.signed_in import expect, forgive_refusals, open_as

pytestmark = sqlite_only


def uploaded(engineer, content=OLD_SAMPLE, process="tubes"):
    link = engineer.send_form("/baselines/new", {"file": ("old.csv", content)}, process=process).headers[
        "location"
    ]
    return link, {"process": process, "upload": link.rpartition("=")[2], "alpha": "0.0027", "model": "exact"}


def studied(engineer, fields):
    return engineer.get(engineer.send_form("/baselines/draft", **fields).headers["location"])


def activate(engineer, draft):
    hidden = re.findall(r'name="(studied|is_new)" value="([^"]*)"', draft.text)
    return engineer.send_form("/baselines/activate", **{name: unescape(value) for name, value in hidden})


def two_lot_columns(lots, first=0):
    rows = [
        f"{lot},{lot // 2},{','.join(map(str, item))},{item[0] * item[1]:.3f}"
        for lot in range(first, first + lots)
        for item in items(lot)
    ]
    return "\n".join(["lot,batch,bore,wall,length,<b>cost</b>", *rows]).encode()


def test_a_refused_file_is_read_by_pointing_and_the_choice_is_remembered(page, web):
    web.plant.configure(model="exact")
    engineer = web.program("engineer")
    open_as(page, web, "engineer", uploaded(engineer, two_lot_columns(30))[0])
    expect(page.get_by_role("alert")).to_contain_text("Set “Lot column” to one of them")
    for column, role in (("lot", "Lot column"), ("batch", "Lot column"), ("<b>cost</b>", "Ignored")):
        page.get_by_label(f"The role of {column}").select_option(label=role)
    page.get_by_role("button", name="Read it this way").click()
    expect(page.locator("[name='role.batch'] + .form-problem")).to_contain_text(
        "lot is the “Lot column” already"
    )
    page.get_by_label("The role of lot").select_option(label="Label")
    page.get_by_role("button", name="Read it this way").click()
    expect(page.get_by_text("15, by the column batch")).to_be_visible()

    page.get_by_label("Alpha").fill("0.27")
    page.get_by_role("button", name="Study again").click()
    expect(page.locator(".questions")).to_contain_text("did you mean 0.0027")
    page.get_by_role("button", name="Activate this baseline").click()
    expect(page.get_by_label("I have checked")).to_be_focused()
    page.keyboard.press("Space")
    page.get_by_role("button", name="Activate this baseline").click()
    expect(page.get_by_role("status")).to_have_text("Baseline version 1 is active.")
    assert get_version(web.site, "tubes").variables == ("bore", "wall", "length")
    web.plant.ingest(two_lot_columns(2, first=100))
    assert [(lot["lot"], lot["size"]) for lot in web.plant.lots()] == [("50", 12)]
    assert "15, by the column batch" in engineer.read(uploaded(engineer, two_lot_columns(30))[0])
    forgive_refusals(page)


def test_a_header_row_that_was_pointed_at_is_found_in_later_files(web):
    def export(seed, size):
        rows = [",".join(map(str, item)) for item in items(seed, size)]
        return "\n".join(["gauge,line,shift", "7,2,1", "101,102,103", *rows]).encode()

    engineer = web.program("engineer")
    link, fields = uploaded(engineer, export(1, 60))
    read_as = re.search(r'name="read_as" value="([^"]*)"', engineer.get(link).text)[1]
    # The names that the form still holds are those of the wrong header.
    stale = {"read_as": read_as, "variable": ["gauge", "line"], "role.shift": "label"}
    assert activate(engineer, studied(engineer, fields | stale | {"header_row": "3"})).status_code == 303
    assert get_version(web.site, "tubes").variables == ("101", "102", "103")
    web.plant.ingest(export(2, 4))
    assert len(web.plant.lots()) == 4
    assert (
        'aria-label="The header is row 3" checked' in engineer.get(uploaded(engineer, export(3, 60))[0]).text
    )


def test_a_layout_and_its_columns_are_set_by_pointing(web):
    rows = [
        f"{number},{name},{value}"
        for number, item in enumerate(items(1, 60))
        for name, value in zip((11, 12, 13), item, strict=True)
    ]
    engineer = web.program("engineer")
    link, fields = uploaded(engineer, "\n".join(["a,b,c", *rows]).encode())
    read_as = re.search(r'name="read_as" value="([^"]*)"', engineer.get(link).text)[1]
    roles = {"layout": "long", "role.a": "item", "role.b": "characteristic", "role.c": "value"}
    activate(engineer, studied(engineer, fields | roles | {"read_as": read_as, "variable": ["b", "c"]}))
    assert get_version(web.site, "tubes").baseline.model.old.values.tolist() == items(1, 60).tolist()
    web.plant.ingest(b"a,b,c\n1,11,10.5\n1,12,20.5\n1,13,30.5\n")
    assert len(web.plant.lots()) == 1


def test_a_new_process_cannot_take_a_name_in_use(web):
    engineer = web.person("engineer")
    early = studied(engineer, uploaded(engineer)[1])
    web.plant.baseline()
    for name in ("tubes", "TUBES"):
        refused = engineer.send_form(
            "/baselines/new", {"file": ("a.csv", OLD_SAMPLE)}, process=name, is_new="1"
        )
        assert 'data-field="process"' in refused.text and "the process 'tubes'" in text_of(refused)
    assert activate(engineer, early).status_code == 400 and get_version(web.site, "tubes").number == 1
    assert "takes that one's place" in text_of(studied(engineer, uploaded(engineer)[1]))


def test_a_limit_of_the_settings_is_locked_and_none_is_silently_overridden(web):
    web.plant.configure(specifications={"bore": {"lower": 4, "upper": 16}})
    engineer = web.program("engineer")
    fields = uploaded(engineer)[1] | {"variable": ["bore", "wall"]}
    typed = text_of(studied(engineer, fields | {"lower.bore": "5"}))
    assert "would not be used" in typed and "Activate this" not in typed
    draft = studied(engineer, fields)
    assert (
        'name="lower.bore"' not in draft.text and "Locked: the settings file gives its limits" in draft.text
    )
    activate(engineer, draft)
    [created] = [row for row in web.plant.rows("audit") if row["action"] == "baseline created"]
    assert created["after"]["specifications"]["bore"]["lower"] == 4


def test_limits_that_put_the_old_sample_outside_draw_a_question_and_a_nominal_stays(web):
    head, _, rest = OLD_SAMPLE.partition(b"\n")
    engineer = web.program("engineer")
    content = b"\n".join([head, b"Nominal,10,20,30", b"LSL,4,14,24", b"USL,16,26,36", rest])
    fields = uploaded(engineer, content)[1] | {"variable": ["bore", "wall"], "lower.bore": "3"}
    asked = text_of(studied(engineer, fields | {"lower.bore": "-0.1", "upper.bore": "0.1"}))
    assert "put 240 of the old sample's 240 items out" in asked
    draft = studied(engineer, fields | {"upper.bore": "17"})
    assert "I have checked" not in draft.text
    activate(engineer, draft)
    assert get_version(web.site, "tubes").baseline.provenance.specifications["bore"] == Specification(
        3, 17, 10
    )


def test_a_draft_begins_from_the_limits_in_force_and_can_take_them_away(web):
    def in_force():
        limits = rules_for(web.site, get_version(web.site, "tubes")).specifications
        return {name: own.upper for name, own in limits.items() if own.upper is not None}

    web.plant.baseline()
    change_specifications(
        web.site, "tubes", {"bore": {"upper": 17}, "wall": {"upper": 27}}, "test", "Drawing B"
    )
    engineer = web.program("engineer")
    link, fields = uploaded(engineer)
    assert 'name="upper.bore" value="17"' in engineer.get(link).text
    emptied = {"variable": ["bore", "wall"], "lower.bore": "", "upper.bore": ""}
    activate(engineer, studied(engineer, fields | emptied))
    assert in_force() == {"wall": 27}


def test_the_alert_of_a_misfit_opens_a_draft_of_the_lots_since_the_change(web):
    web.plant.configure(model="exact")
    web.plant.baseline()
    web.plant.ingest(
        {f"L{index}": calm(index) if index < 40 else items(index, shift=6) for index in range(105)}
    )
    engineer = web.program("engineer")
    link = re.search(r'href="([^"]*)">Draft a baseline', engineer.get("/alerts?kind=data").text)[1]
    assert "stored lots L40 to L104" in engineer.read(engineer.get(link).headers["location"])


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        (
            "Use --group cavity, or --model auto.",
            "Use “A centre for each” cavity, or “Model: Choose one whose limits hold”.",
        ),
        ("Try --lot-variation random.", "Try “Lots differ by nature”."),
        (
            "Set lot_size (--lot-size) or --layout long.",
            "Set “Lot size” or “Layout: A row for each reading”.",
        ),
        ("Lot a--b and --log wall", "Lot a--b and “Logarithm” wall"),
    ],
)
def test_flags_read_as_the_forms_fields(database_url, message, shown):
    assert with_fields(message) == shown


def test_a_doubtful_reading_is_confirmed_before_a_baseline_rests_on_it(page, web):
    rows = [f"{0.5 * at},{bore},{wall}" for at, (bore, wall, _) in enumerate(items(1, 120))]
    open_as(
        page,
        web,
        "engineer",
        uploaded(web.program("engineer"), "\n".join(["t,bore,wall", *rows]).encode())[0],
    )
    expect(page.locator(".questions")).to_contain_text("'t' only ever rises")
    page.get_by_role("button", name="Activate this baseline").click()
    expect(page.get_by_label("I have checked")).to_be_focused()
    assert web.plant.rows("baselines") == []
    page.keyboard.press("Space")
    page.get_by_role("button", name="Activate this baseline").click()
    expect(page.get_by_role("status")).to_have_text("Baseline version 1 is active.")


def test_the_server_itself_refuses_a_doubtful_reading_that_is_not_confirmed(web):
    engineer = web.program("engineer")
    content = "\n".join(["t,bore", *(f"{0.5 * at},{item[0]}" for at, item in enumerate(items(1, 60)))])
    draft = studied(engineer, uploaded(engineer, content.encode())[1])
    assert "only ever rises" in text_of(activate(engineer, draft))
    assert web.plant.rows("baselines") == []


def test_a_condition_is_ticked_inherited_and_named_on_a_lots_page(web):
    def content(frame):
        return frame.rename(columns={"load": "<b>load</b>"}).round(4).to_csv(index=False).encode()

    engineer, old = web.program("engineer"), content(pump(1, 40, 3))
    load = quote("<b>load</b>", safe="")
    chosen = {"variable": [load, "air", *VARIABLES], "given": [load, "air"]}
    draft = studied(engineer, uploaded(engineer, old, "pump")[1] | chosen)
    assert "Not in T²: <b>load</b> (a condition), air (a condition)." in text_of(draft)
    activate(engineer, draft)
    later = engineer.get(uploaded(engineer, old, "pump")[0]).text
    assert len(re.findall(r'name="given" value="[^"]*" checked', later)) == 2

    web.plant.ingest(content(pump(2, 1, 3, load=100, first=100)), process="pump")
    for link in ("/processes/pump/lots/1", "/processes/pump", "/"):
        page = engineer.get(link)
        assert "is 100, outside its old range of" in text_of(page)
        assert "<b>load</b>" not in page.text
