"""The one chart, labels, moving ranges, capability and comparisons of a process."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from spc.service.ingest import corrections
from tests.support.plant import CENTRE, OLD_INDIVIDUALS, OLD_SAMPLE, VARIABLES, calm, csv_of, items
from tests.web.clients import sqlite_only, text_of

TUBES = "/processes/tubes"
MARKUP = "<i>M2</i>"


def trace(figure, name, axis="y"):
    return next(one for one in figure["data"] if (one["name"], one["yaxis"]) == (name, axis))


def made(count=24):
    """Lots of six an hour apart. Every other is from a second machine, and cavity 2 has a wide bore."""
    frame = pd.DataFrame(np.vstack([items(seed) for seed in range(count)]), columns=VARIABLES)
    lot = np.arange(len(frame)) // 6
    frame = frame.assign(lot=[f"L{at + 1}" for at in lot], machine=np.where(lot % 2, MARKUP, "M1"))
    frame["cavity"] = np.arange(len(frame)) % 2 + 1
    frame["time"] = pd.Timestamp("2026-03-01T00:00Z") + pd.to_timedelta(lot, "h")
    frame.loc[frame.cavity == 2, "bore"] += 1.5
    return frame.round({"bore": 4})


@pytest.fixture
def labelled(web):
    web.plant.configure(specifications={"bore": {"lower": 4, "upper": 18}})
    web.plant.baseline()
    web.plant.ingest(made().to_csv(index=False).encode())
    return web.visitor()


def test_one_chart_has_each_lots_largest_share_of_a_limit_and_its_cause(web):
    web.plant.configure(specifications={"length": {"upper": 34}})
    web.plant.baseline()
    web.plant.ingest({"A": calm(1)[:3], "B": items(2, shift=2.2), "C": calm(3, 9), "D": [[12, 23, 34.1]]})
    client, stored = web.visitor(), web.plant.lots()
    figure, shares = client.get(f"{TUBES}/figure?charts=one").json(), []
    for lot in stored:
        pairs = [(max(lot["t2_items"]["values"]), lot["t2_items"]["lot_limit"])]
        charts = filter(None, (lot[name] for name in ("t2_mean", "t2_dispersion", "t2_total")))
        pairs += [(chart.get("adjusted", chart["value"]), chart["limit"]) for chart in charts]
        if lot["drift"]["value"] > lot["drift"]["warning"]:
            pairs.append((lot["drift"]["value"], lot["drift"]["limit"]))
        shares.append(max(value / limit for value, limit in pairs))
    assert "yaxis2" not in figure["layout"] and set(trace(figure, "Limit")["y"]) == {1}
    assert trace(figure, "Lot")["y"] == pytest.approx(shares)
    assert trace(figure, "Out of specification")["customdata"] == [4]
    cause = stored[1]["diagnosis"]["summary"]
    assert cause in trace(figure, "Breach")["hovertext"][0].replace("<br>", " ") and cause in client.read(
        TUBES
    )
    assert (
        "charts=one" in client.get(TUBES).text and "charts=one" not in client.get(f"{TUBES}?charts=all").text
    )
    assert "yaxis9" in client.get(f"{TUBES}/figure").json()["layout"]


@sqlite_only
def test_a_label_colours_and_filters_charts_downloads_and_capability(labelled):
    frame = made()
    figure = labelled.get(f"{TUBES}/figure?charts=one&label=machine").json()
    assert trace(figure, "machine &lt;i&gt;M2&lt;/i&gt;")["x"] == list(range(2, 25, 2))
    only = "label=machine&value=M1&range=10"
    assert trace(labelled.get(f"{TUBES}/figure?{only}").json(), "Lot")["customdata"] == [15, 17, 19, 21, 23]
    assert len(labelled.get(f"{TUBES}/results.csv?{only}").text.splitlines()) == 6
    assert "The last 10 lots, with machine M1" in labelled.read(f"{TUBES}/report?{only}")
    figure, own = labelled.get(f"{TUBES}/figure?variable=bore&label=cavity").json(), frame[frame.cavity == 2]
    assert trace(figure, "cavity 2", "y3")["y"] == pytest.approx(own.bore.tolist())
    (bore,) = labelled.get(f"/api/v1{TUBES}/capability?variable=bore&label=cavity&value=2").json()[
        "variables"
    ]
    assert (bore["items"], bore["mean"]) == (72, pytest.approx(own.bore.mean()))
    for page in ("", "/variables", "/capability", "/compare", "/report"):
        assert MARKUP not in labelled.get(f"{TUBES}{page}", params={"label": "machine", "value": MARKUP}).text
        assert labelled.get(f"{TUBES}{page}?label=machine&value=none").status_code == 200
    assert MARKUP not in (found := labelled.get("/search?q=<I>m2")).text and "12 lots" in text_of(found)
    assert labelled.get("/api/v1/search?q=l24").json()["lots"][0]["number"] == 24


@sqlite_only
@pytest.mark.parametrize("count", [30, 4500])
def test_a_moving_range_is_from_the_reading_just_before_however_thinned(web, count):
    web.plant.baseline(OLD_INDIVIDUALS)
    web.plant.ingest(csv_of(values := items(5, count)))
    figure = web.visitor().get(f"{TUBES}/figure?variable=bore&range=all").json()
    ranges, old = trace(figure, "Lot", "y2"), items(9100, 200)[:, 0]
    at = np.array(ranges["customdata"]) - 1
    assert len(at) >= min(count - 1, 900)
    assert ranges["y"] == pytest.approx(np.abs(values[at, 0] - values[at - 1, 0]))
    limit = 2**0.5 * old.std(ddof=1) * stats.t.isf(0.00135, 199)
    assert trace(figure, "Limit", "y2")["y"] == pytest.approx([limit] * 2)


def test_each_period_has_the_limits_then_in_force_and_void_and_set_up_lots_do_not_count(web):
    web.plant.baseline()
    values = np.array([items(seed, shift=5 * (seed >= 10)) for seed in range(20)])
    for first, (lower, upper) in ((0, (6, 14)), (10, (11, 19))):
        web.plant.configure(specifications={"bore": {"lower": lower, "upper": upper}})
        web.plant.ingest({f"L{at + 1}": values[at] for at in range(first, first + 10)})
    corrections.mark_set_up(web.site, "tubes", "L11", "test", "New die")
    corrections.void_lots(web.site, "tubes", "L20", "test", "Wrong gauge")
    client = web.visitor()
    rows = client.get(f"/api/v1{TUBES}/capability?variable=bore&distribution=normal").json()["variables"]
    assert [(row["first_lot"], row["last_lot"], row["outside"]) for row in rows] == [
        ("L1", "L10", 0),
        ("L12", "L19", 0),
    ]
    pages = [client.read(f"{TUBES}/{page}") for page in ("variables", "capability", "report")]
    for row, own, middle in zip(rows, (values[:10, :, 0], values[11:19, :, 0]), (10, 15), strict=True):
        assert row["ppk"]["value"] == pytest.approx((4 - abs(own.mean() - middle)) / (3 * own.std(ddof=1)))
        for page in pages:
            assert "{value:.2f} {lower:.2f} to {upper:.2f}".format(**row["cpk"]) in page
    assert (
        "report?range=100&amp;distribution=gamma" in client.get(f"{TUBES}/capability?distribution=gamma").text
    )
    assert "follow the gamma distribution" in client.read(f"{TUBES}/report?distribution=gamma")
    figure = client.get(f"{TUBES}/figure?variable=bore").json()
    assert (trace(figure, "Limit", "y3")["y"], trace(figure, "Breach", "y3")["y"]) == ([14, 14, 19, 19], [])
    assert [trace(figure, name)["customdata"] for name in ("Set-up", "Void")] == [[11], [20]]
    assert 20 not in trace(figure, "Lot")["customdata"]
    # The second period is far from the baseline's centre, and two of its ten lots do not count.
    assert "Out of control 8 " in pages[-1]
    assert (
        "Void" in (listed := client.read(f"{TUBES}/lots"))
        and "Set-up" in listed
        and "Set-up In control" not in listed
    )


@sqlite_only
def test_late_lots_are_marked_and_the_line_reaches_them_only_in_the_order_of_time(web):
    web.plant.baseline()
    frame = made(6)
    frame.loc[frame.lot.isin(["L4", "L5"]), "time"] -= pd.Timedelta(days=14)
    web.plant.ingest(frame.to_csv(index=False).encode())
    client = web.visitor()
    for charts in ("charts=one", "charts=all", "variable=bore"):
        by_lot, by_time = (client.get(f"{TUBES}/figure?{charts}{more}").json() for more in ("", "&axis=time"))
        assert [trace(by_lot, name)["customdata"] for name in ("Lot", "Late")] == [[1, 2, 3, 6], [4, 5]]
        assert trace(by_time, "Lot")["customdata"] == [4, 5, 1, 2, 3, 6]
    assert client.read(f"{TUBES}/lots").count("Late") == 2


def test_the_command_hints_at_a_natural_zero_and_uses_percentiles(spc, tmp_path):
    flatness = stats.halfnorm(scale=0.01).ppf((np.arange(600) + 0.5) / 600).round(4)
    frame = pd.DataFrame(
        {"lot": np.arange(600) // 5, "flatness": np.random.default_rng(1).permutation(flatness)}
    )
    frame.to_csv(tmp_path / "flat.csv", index=False)
    for process, limits in (("zero", "0:0.05"), ("open", ":0.05")):
        spc("baseline", "create", process, "flat.csv", "--spec", f"flatness={limits}")
        spc("ingest", process, "flat.csv")
    assert "make 0 a natural boundary" in spc("capability", "zero").out
    (row,) = spc("capability", "open", "--json").json["variables"]
    median, top = stats.halfnorm(scale=0.01).ppf([0.5, 0.99865])
    assert row["ppk"]["value"] == pytest.approx((0.05 - median) / (top - median), rel=0.03)
    for flags in (["--only", "cavity"], ["--variables", "x"], ["--confidence", 95], ["--distribution", "x"]):
        assert spc("capability", "open", *flags).code == 2


@sqlite_only
def test_two_cavities_shifts_and_runs_of_lots_are_compared(labelled):
    frame = made()
    first, second = (frame.bore[frame.cavity == cavity] for cavity in (1, 2))
    page = labelled.read(f"{TUBES}/compare?label=cavity&a=1&b=2&variable=bore")
    assert "Cavity 1 and cavity 2 differ in their means" in page
    assert f"T² {stats.ttest_ind(first, second).statistic ** 2:.4g} above" in page
    ratio = first.var() / second.var()
    assert f"Ratio of two T² {ratio:.4g}" in page
    assert f"more (p-value {2 * min(stats.f.sf(ratio, 71, 71), stats.f.cdf(ratio, 71, 71)):.3g}," in page
    night = labelled.read(f"{TUBES}/compare?by=hours&a=06:00&a_to=14:00&b=22:00&b_to=04:00")
    assert "no difference" in night and "48 items in 8 lots" in night and "36 items in 6 lots" in night
    assert "lots L1 to L5: 30 items" in labelled.read(f"{TUBES}/compare?by=lots&a=L1&a_to=L5&b=L6&b_to=L24")
    for query, words in {
        "by=lots&a=L1&a_to=L5&b=L5&b_to=L9": "1 lot in common",
        "by=days&a=2026-03-01&b=2026-03-09": "no lots for 2026-03-09",
        "by=hours&a=6&a_to=x&b=7": "not a time of day",
        "label=cavity&a=1&b=1": "Both sides are the same",
    }.items():
        refused = labelled.get(f"{TUBES}/compare?{query}")
        assert refused.status_code == 400 and words in text_of(refused)


@sqlite_only
def test_a_calibrated_process_with_gaps_claims_nothing_exact(web):
    noise = np.random.default_rng(2).normal(size=(700, 3))
    for at in range(1, 700):
        noise[at] += 0.9 * noise[at - 1]
    values = (CENTRE + noise).round(3)
    web.plant.baseline(csv_of(values[:600]), model="auto")
    values[610, 0], values[690, 1] = np.nan, 90
    web.plant.ingest(csv_of(values[600:]).replace(b"nan", b""))
    client = web.visitor()
    assert web.plant.lots()[0]["t2_mean"]["method"] == "calibrated"
    for query in ("", "?charts=one", "?variable=bore"):
        figure = client.get(f"{TUBES}/figure{query}").text
        assert "calibrated limit" in figure and "MEWMA" not in figure and "nan" not in figure
    assert "p-value below 1e-05" in client.get(f"{TUBES}/figure").text
    assert "A calibrated limit comes from" in client.read(f"{TUBES}/report")
    page = client.read(f"{TUBES}/compare?by=lots&a=1&a_to=40&b=41&b_to=80")
    assert "ratio of two T² does not apply" in page and "assume independent readings" in page
    assert "missing reading: 1 item" in page


@sqlite_only
def test_a_lot_with_a_gap_has_the_limits_of_the_readings_that_it_has(web):
    web.plant.baseline(OLD_SAMPLE, missing="score")
    gappy = calm(1)
    gappy[:3, 0] = np.nan
    web.plant.ingest(csv_of({"gap": gappy, "three": calm(2, 3)}).replace(b"nan", b""))
    assert len(set(trace(web.visitor().get(f"{TUBES}/figure?variable=bore").json(), "Limit")["y"])) == 1


@sqlite_only
def test_on_a_phone_the_state_and_the_chart_come_first_and_all_charts_are_a_click_away(page, web, labelled):
    page.set_viewport_size({"width": 390, "height": 844})
    page.goto(f"{web.url}{TUBES}")
    page.locator("#chart .point").first.wait_for()
    box = page.locator("#chart").bounding_box()
    assert page.locator("#process-state").bounding_box()["y"] < box["y"] < 844 - box["height"]
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.get_by_role("link", name="Show all charts").click()
    page.locator("#chart .subplot.x9y9").wait_for(state="attached")


@sqlite_only
def test_scattered_gaps_among_many_variables_do_not_hide_a_difference(web):
    names, values = [f"v{at}" for at in range(40)], np.random.default_rng(6).normal(size=(380, 40)).round(3)
    web.plant.baseline(csv_of(values[:300], names), missing="score")
    new = values[300:]
    new[40:, 7] += 3
    new[np.arange(80), np.arange(80) % 40] = np.nan
    web.plant.ingest(csv_of(new, names).replace(b"nan", b""))
    page = web.visitor().read(f"{TUBES}/compare?by=lots&a=1&a_to=40&b=41&b_to=80")
    assert "Look at the means of v7." in page and "stands in for 80 gaps" in page
