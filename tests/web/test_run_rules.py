"""A pattern from the lot that shows it to the alert, the incident, the wall and the charts."""

from spc.domain.decisions import Decisions
from spc.domain.grouping import courses
from spc.domain.signs import Sign
from spc.service.ingest import corrections
from spc.service.views import overview
from spc.service.views.ranges import LotRange, choose
from tests.support.plant import calm
from tests.web.clients import sqlite_only
from tests.web.signed_in import expect, open_as

WORDS = "wall has been above its centre for 8 lots in a row (Western Electric rule 4)."


def a_run(plant, count, first=1):
    """Only wall stays on one side, and by too little for any other chart."""
    centre = plant.baseline().baseline.model.centre if first == 1 else plant.centre
    plant.centre = centre
    for number in range(first, first + count):
        by_turns, values = 0.05 * (-1) ** number, calm(number)
        plant.ingest({f"L{number}": values - values.mean(axis=0) + centre + [by_turns, 0.1, by_turns]})


def test_a_run_alerts_once_and_is_one_incident_until_a_void_breaks_it(plant):
    plant.configure(run_rules="western-electric")
    a_run(plant, 9)
    [alert], [incident] = plant.alerts(), plant.rows("incidents")
    assert (alert["title"], alert["summary"]) == ("Lot L8: an unusual pattern in wall", WORDS)
    assert (incident["first_number"], incident["last_number"], incident["variables"]) == (8, 9, ["wall"])
    standing = overview.standing(plant.site, "tubes", True)
    assert (standing.label, standing.message) == ("Unusual pattern", WORDS)
    with choose(plant.site, "tubes", LotRange()) as chosen:
        figures = {name: chosen.variables_figure([name], False)["data"] for name in ("wall", "bore")}
    marked = {
        name: [list(trace["x"]) for trace in traces if trace.get("name") == "Pattern"]
        for name, traces in figures.items()
    }
    assert marked == {"wall": [[8, 9]], "bore": []}

    corrections.void_lots(plant.site, "tubes", "L3", "test", "mixed up")
    assert [one["lot_number"] for one in plant.alerts() if not one["cleared_at"]] == [9]


@sqlite_only
def test_rules_are_off_at_first_and_alert_when_switched_on_within_a_run(plant):
    a_run(plant, 9)
    assert not plant.alerts()
    plant.configure(run_rules="western-electric")
    a_run(plant, 2, first=10)
    assert [(one["lot_number"], one["summary"]) for one in plant.alerts()] == [(10, WORDS)]


@sqlite_only
def test_rules_that_raise_no_alert_are_still_found(plant):
    plant.configure(run_rules="western-electric", alerts_off=["run_rule"])
    a_run(plant, 8)
    assert plant.lots()[-1]["run_rules"]
    assert not plant.alerts()
    assert overview.standing(plant.site, "tubes", True).state == "in_control"


def test_patterns_that_keep_an_incident_open_hide_no_later_breach():
    kinds = dict.fromkeys(range(1, 60, 3), "run_rule") | {2: "breach", 59: "breach"}
    signs = [
        Sign(number, 1, 0, alerts={kinds[number]: number}, suspects=["wall"])
        if number in kinds
        else Sign(number, 1)
        for number in range(1, 60)
    ]
    *_, last = courses(signs, None, Decisions([], late=False), late=False)
    assert (last.whole.first, last.whole.worse_number) == (1, 59)


@sqlite_only
def test_the_pages_tell_of_it(web, page):
    web.plant.configure(run_rules="western-electric")
    a_run(web.plant, 10)
    open_as(page, web, "engineer", "/processes/tubes/lots/8")
    expect(page.locator(".notice.watch")).to_contain_text(WORDS)
    for path, words in {
        "/": WORDS,
        "/incidents/1": "Unusual pattern: wall",
        "/processes/tubes/variables": "wall: lot mean",
        "/processes/tubes/baselines/1": "The run rules raise",
        "/processes/tubes/settings": "Western Electric",
    }.items():
        page.goto(web.url + path)
        expect(page.locator("main")).to_contain_text(words)
