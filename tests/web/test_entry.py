"""Typing in a lot, looking at an upload first, and settling many held lots."""

import re
from html import unescape

import numpy as np
import pytest

from spc.service.admin import notes_and_plans
from spc.service.ingest.corrections import void_lots
from spc.service.ingest.held import list_held
from tests.support.plant import OLD_INDIVIDUALS, calm, csv_of, items
from tests.support.pump import GIVEN, pump
from tests.web.clients import sqlite_only, text_of
from tests.web.signed_in import expect, forgive_refusals, open_as

ENTER = "/processes/tubes/enter"
PASTE = """(field, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  field.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
}"""
# Simulated: two cavities whose bores are 20 standard deviations apart.
CAVITIES = (
    csv_of(
        {
            f"old{lot}": np.column_stack([[1, 2], items(lot, 2) + np.outer([0, 20], [1, 0, 0])])
            for lot in range(60)
        },
        ("cavity", "bore", "wall", "length"),
    )
    .replace(b",1.0,", b",A,")
    .replace(b",2.0,", b",B,")
)


def sheet(client, lot, rows, **more):
    """The fields of a sheet that has been filled in."""
    hidden = dict(re.findall(r'name="(ticket|columns)" value="([^"]*)"', client.get(ENTER).text))
    cells = {
        f"cell.{at}.{column}": str(cell) for at, row in enumerate(rows) for column, cell in enumerate(row)
    }
    return {**hidden, "lot": lot, **cells, **more}


def confirmation(response):
    return {"confirmed": re.search(r'name="confirmed" value="([^"]*)"', response.text)[1]}


def refusal(response):
    assert response.status_code == 400
    field, message = re.search(r'data-field="([^"]*)" role="alert">([^<]*)', response.text).groups()
    return field, unescape(message)


def stored_values(web):
    return [
        np.frombuffer(row["item_values"], "<f8").reshape(-1, 3).tolist() for row in web.plant.rows("lots")
    ]


@sqlite_only
def test_a_lot_is_typed_by_keyboard_alone_and_gets_its_verdict(page, web):
    web.plant.baseline()
    notes_and_plans.set_reaction_plan(web.site, "tubes", "Check the <b>mandrel</b>", "test")
    open_as(page, web, "operator", ENTER)
    expect(page.get_by_label("The lot's name")).to_be_focused()
    values = calm(1) + np.array([3, 0, 0])
    cells = [f"{value:.4f}" for value in values.ravel()]
    slip = cells[1].replace(".", "")
    page.keyboard.type("\n".join(["<i>A</i>", cells[0].replace(".", ","), "2o", *cells[2:], "\n"]))
    wall = page.get_by_label("wall, item 1")
    expect(page.locator("td .form-problem")).to_contain_text("'2o' is not a number")
    expect(wall).to_be_focused()
    for key in ("Control+a", *slip, "Control+Enter"):
        page.keyboard.press(key)
    expect(page.locator("#queries")).to_contain_text(re.compile(f"wall is {slip}.*decimal point"))
    expect(wall).to_be_focused()
    assert web.plant.lots() == []
    for key in (*cells[1], "Control+Enter"):
        page.keyboard.press(key)
    verdict = page.locator(".verdict")
    expect(verdict).to_contain_text(
        re.compile("Lot <i>A</i> is saved.*Out of control.*bore.*<b>mandrel", re.S)
    )
    expect(page.get_by_label("The lot's name")).to_be_focused()
    expect(wall).to_have_value("")
    assert stored_values(web) == [values.round(4).tolist()]
    forgive_refusals(page)


@sqlite_only
def test_a_paste_goes_by_its_header_grows_the_sheet_and_outlasts_a_reload(page, web):
    web.plant.baseline()
    open_as(page, web, "operator", ENTER)
    values, first = calm(1, 8), page.get_by_label("bore, item 1")
    first.evaluate(PASTE, "1\t2\t3\t4\r\n")
    expect(page.get_by_role("alert")).to_contain_text("Nothing was pasted. 4 columns don't fit")
    lines = [f"{length}\tB7\t{bore}\t{wall}" for bore, wall, length in values]
    first.evaluate(PASTE, "\r\n".join(["Length (mm)\tLot\tbore\twall", *lines, ""]))
    page.reload()
    page.set_viewport_size({"width": 375, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    page.get_by_role("button", name="Save and judge").dblclick()
    expect(page.locator(".verdict")).to_contain_text(re.compile("Lot B7 is saved.*In control", re.S))
    assert stored_values(web) == [values.tolist()]


def test_a_sheet_sent_twice_is_stored_once_and_two_that_read_the_same_are_two(web):
    web.plant.baseline(OLD_INDIVIDUALS)
    operator = web.program()
    first, second = (sheet(operator, "", [[10, 20, 30]]) for _ in range(2))
    links = [operator.send_form(ENTER, **fields).headers["location"] for fields in (first, first, second)]
    assert links == [f"{ENTER}?saved={number}" for number in (1, 1, 2)]
    assert len(web.plant.lots()) == 2


@sqlite_only
def test_a_far_reading_that_is_confirmed_is_stored_as_typed_and_a_new_slip_is_asked_about(web):
    web.plant.baseline()
    operator, values = web.program(), calm(1)
    values[0, 0] = 101.5
    fields = sheet(operator, "Mean", values)
    asked = operator.send_form(ENTER, **fields)
    again = operator.send_form(ENTER, **fields | confirmation(asked) | {"cell.1.1": "-20"})
    assert "the wrong sign" in text_of(again) and web.plant.lots() == []
    operator.send_form(ENTER, **fields | confirmation(asked))
    assert stored_values(web) == [values.tolist()] and web.plant.lots()[0]["breach"]
    # A second click asks nothing more.
    assert operator.send_form(ENTER, **fields).status_code == 303


@sqlite_only
def test_a_name_in_use_draws_a_question_before_it_replaces_a_lot(web):
    web.plant.configure(on_conflict="replace")
    web.plant.baseline()
    web.plant.ingest({"A": calm(1)})
    operator = web.program()
    assert "they replace them" in text_of(operator.send_form(ENTER, **sheet(operator, "A", calm(2))))
    assert stored_values(web) == [calm(1).tolist()]


@sqlite_only
@pytest.mark.parametrize("model", ["exact", "auto"])
def test_a_gap_hides_no_reading_that_is_out_of_specification(web, model):
    web.plant.configure(specifications={"bore": {"upper": 14}})
    web.plant.baseline(model=model)
    operator = web.program()
    fields = sheet(operator, "A", [*calm(1, 5), [">14.5", "", 30]])
    asked = operator.send_form(ENTER, **fields)
    assert re.search("Item 6.*wall", text_of(asked))
    page = operator.read(operator.send_form(ENTER, **fields | confirmation(asked)).headers["location"])
    assert "bore: 1 item above the specification limit 14" in page and "Judged in part" in page


@sqlite_only
def test_the_sheet_asks_for_the_cavity_and_knows_what_is_usual_in_each(web):
    web.plant.baseline(CAVITIES, group="cavity")
    operator = web.person("operator")
    assert re.findall(r'value="(\w)" aria-label="cavity', operator.get(ENTER).text) == ["A", "B"]

    def send(*rows, **more):
        return operator.send_form(ENTER, **sheet(operator, "L", rows) | more)

    a, b = ["A", 10, 20, 30], ["B", 30, 20, 30]
    assert refusal(send(a, ["", *b[1:]]))[0] == refusal(send(a, ["C", *b[1:]]))[0] == "cell.1.0"
    assert refusal(send(a, b, lot=" "))[0] == "lot"
    assert refusal(send(a, b, time="2999-01-01T00:00"))[0] == "time"
    assert refusal(send(a, ["B", "1e999", 20, 30]))[0] == "cell.1.1"
    assert "other columns" in refusal(send(a, b, columns="old"))[1]
    assert "Item 2: bore is 10, far from" in text_of(send(a, ["B", *a[1:]]))
    assert "usually have 2" in text_of(send(a, ["B", "", "", ""]))
    assert send(a, b, time="2020-03-01T08:00").status_code == 303
    [lot] = web.plant.lots()
    assert (lot["breach"], lot["time"]) == (False, "2020-03-01T08:00:00+00:00")


@sqlite_only
def test_a_void_lot_has_no_verdict_and_its_name_is_free(web):
    web.plant.baseline()
    web.plant.ingest({"A": calm(1)})
    void_lots(web.site, "tubes", 1, "test", "Wrong part")
    operator = web.program()

    def answer(values):
        return operator.read(operator.send_form(ENTER, **sheet(operator, "A", values)).headers["location"])

    assert "has no verdict" in (page := answer(calm(1))) and "In control" not in page
    assert "Lot A is saved In control" in answer(calm(2))


def test_an_upload_is_shown_before_it_is_stored(web):
    web.plant.baseline()
    web.plant.ingest({"A": calm(1), "B": calm(2)})
    operator = web.program()

    def uploaded(content):
        return operator.send_form("/processes/tubes/uploads", {"file": ("<u>.csv", content)}).headers[
            "location"
        ]

    link = uploaded(csv_of({"A": calm(1), "B": calm(3), "<C>": [*calm(4), [1, "ERR", 1]]}))
    page = operator.read(link)
    for words in ("1 new lot . <C>", "to be held for an engineer. B", "nothing changes. A", "Row 20:"):
        assert words in page
    assert (len(web.plant.lots()), list_held(web.site)) == (2, [])
    assert [operator.send_form(link).status_code for _ in range(2)] == [303, 404]
    assert (len(web.plant.lots()), len(list_held(web.site))) == (3, 1)

    link = uploaded(b"lot,bore,skin\nD,1.5,2.5\n")
    page = operator.read(link)
    assert "can't be stored" in page and "1.5 2.5" in page and "Store and score" not in page
    operator.send_form(link, discard="1")
    assert web.plant.rows("uploads") == []


def test_many_held_lots_are_settled_at_once_but_none_that_came_after_the_page(web):
    web.plant.baseline()
    for seed in (0, 10):
        web.plant.ingest({name: calm(seed + index) for index, name in enumerate("ABCD")})
    engineer, link = web.person("engineer"), "/processes/tubes/held"
    assert refusal(engineer.send_form(link, decision="new"))[0] == "scope"
    engineer.send_form(link, decision="discard", id=[1, 3, 99])
    assert [lot["lot"] for lot in list_held(web.site)] == ["B", "D"]
    as_of = unescape(
        re.search(r'name="as_of" value="([^"]*)"', engineer.get("/processes/tubes/data").text)[1]
    )
    web.plant.wait(seconds=1)
    web.plant.ingest({"A": calm(20)})
    engineer.send_form(link, decision="replace", scope="all", as_of=as_of, reason="gauge reset")
    assert [lot["lot"] for lot in list_held(web.site)] == ["A"]
    assert stored_values(web) == [calm(seed).tolist() for seed in (0, 11, 2, 13)]
    assert [row["reason"] for row in web.plant.rows("audit")].count("gauge reset") == 4


def test_a_condition_is_typed_once_for_its_lot(web):
    web.plant.baseline(pump(1, 40, 2).round(4).to_csv(index=False).encode(), given=GIVEN)
    operator = web.program("operator")
    operator.send_form(ENTER, **sheet(operator, "T1", [[50, 10, 63, 30, 10], ["", "", 63.5, 30.3, 10.4]]))
    assert [(lot["size"], lot["verdict"]) for lot in web.plant.lots()] == [(2, "pass")]
