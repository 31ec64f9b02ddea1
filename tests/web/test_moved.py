"""The page of what has moved, and drafts from lots that lie in an incident."""

import re
from html import unescape

import numpy as np

from spc.service.baselines.versions import get_version
from spc.service.incidents.incident_life import close, find_incidents
from spc.service.specification_changes import change_specifications
from tests.support.plant import OLD_SAMPLE, calm, csv_of
from tests.web.clients import sqlite_only, text_of
from tests.web.signed_in import expect, forgive_refusals, open_as

pytestmark = sqlite_only
ENDS = "ends it without the process having come back"
# The real one takes a simulation, and no test here looks at it.
NO_BUDGET = {"summary": "", "by_chart": {}, "shifts": [], "own_rate": {"summary": ""}, "method": ""}


def lots(count, moved):
    """Simulated lots from L0 on. In those numbered in `moved`, the first variable is 6 high."""
    return {f"L{at}": (calm(at) + np.array([6 * (at in moved), 0, 0])).round(4) for at in range(count)}


def activate(engineer, draft, **more):
    studied = unescape(re.search(r'name="studied" value="([^"]*)"', draft.text)[1])
    return engineer.send_form("/baselines/activate", studied=studied, **more)


def test_an_engineer_accepts_a_level_and_a_viewer_only_sees_it(page, web, monkeypatch):
    monkeypatch.setattr("spc.web.baselines.budget_of", lambda *_: NO_BUDGET)
    name = "<b>bore</b> 100%"
    web.plant.baseline(OLD_SAMPLE.replace(b"bore", name.encode()))
    change_specifications(web.site, "tubes", {name: {"upper": 18.0}}, "ann", "Drawing")
    web.plant.ingest(csv_of(lots(35, range(10, 35)), (name, "wall", "length")))
    seen = web.visitor().get("/processes/tubes/moved")
    assert re.search(
        r"<b>bore</b> 100% 10\.0 (15\.9|16\.0) (5\.9|6\.0) high lot L10 [-\d: ]+ 25 ", text_of(seen)
    )
    assert 'type="checkbox"' not in seen.text

    open_as(page, web, "engineer", "/processes/tubes/baselines")
    page.get_by_role("link", name="Which variables have moved").click()
    expect(page.get_by_text(ENDS)).to_be_visible()
    page.get_by_role("checkbox", name=name).check()
    page.get_by_label("Reason").fill("New supplier")
    page.get_by_role("button", name="Accept the new level").click()
    expect(page.locator(".form-problem")).to_contain_text("from its upper specification limit, 18")
    page.get_by_label("I have checked").check()
    page.get_by_role("button", name="Accept the new level").click()
    expect(page.locator("#accepted")).to_contain_text("25 lots, L10 to L34")
    expect(page.get_by_text("so they are not as measured")).to_be_visible()
    assert get_version(web.site, "tubes").reason == "New supplier"
    forgive_refusals(page)


def test_a_draft_from_an_incident_is_refused_until_it_is_confirmed(web):
    web.plant.configure(model="exact")
    web.plant.baseline()
    web.plant.ingest(lots(55, range(30, 55)))
    engineer = web.person("engineer")
    before = engineer.get("/baselines/draft?process=tubes&first=L0&last=L29")
    assert ENDS in text_of(before)
    assert ENDS in engineer.read("/baselines/known?process=tubes")
    assert 'name="meant"' not in before.text

    draft = engineer.get("/baselines/draft?process=tubes&first=L20&last=L49&alpha=0.0027&exclude=L31")
    assert "19 of this baseline's 29 lots lie in incident 1 (" in text_of(draft)
    assert "would make the fault the new normal" in text_of(draft)
    assert 'href="/processes/tubes/moved"' in draft.text
    refused = activate(engineer, draft)
    assert (refused.status_code, get_version(web.site, "tubes").number) == (400, 1)
    assert "tick “I have checked”" in text_of(refused)
    assert activate(engineer, draft, meant="on").status_code == 303
    assert get_version(web.site, "tubes").number == 2


def test_a_lone_old_alarm_is_only_mentioned_and_a_closed_incident_not_at_all(web):
    web.plant.configure(model="exact", alerts_off=["drift", "homogeneity"])
    web.plant.baseline()
    web.plant.ingest(lots(110, {5, *range(60, 70)}))
    engineer = web.person("engineer")
    lone = engineer.get("/baselines/draft?process=tubes&first=L0&last=L49")
    assert "1 of this baseline's 50 lots lies in incident 1" in text_of(lone)
    assert 'name="meant"' not in lone.text
    assert ENDS not in text_of(lone)

    longer = "/baselines/draft?process=tubes&first=L50&last=L99"
    assert 'name="meant"' in engineer.get(longer).text
    close(web.site, find_incidents(web.site)[0].id, "Material", "Adjusted the process", "", "ann")
    assert "in incident" not in engineer.read(longer)
    assert activate(engineer, lone).status_code == 303
