from pathlib import Path

CONTENT = "Tubes\nCharge;Serial;[b]Länge;width\nUSL;;2,5;\n007;1;1,5;3,25\n007;2;ERR;3,5\n008;3;1,75;3\n"


def written(content=CONTENT):
    Path("lots.csv").write_bytes(content.encode("cp1252"))
    return "lots.csv"


def test_json_says_how_the_file_is_read_and_nothing_is_stored(spc):
    result = spc("inspect", written(), "--json")
    assert result.code == 0
    expected = {
        "encoding": "cp1252",
        "delimiter": ";",
        "decimal": ",",
        "header_row": 2,
        "lot_column": "Charge",
    }
    expected |= {"variables": ["[b]Länge", "width"], "labels": ["Serial"], "items": 2, "lots": 2}
    assert {key: result.json[key] for key in expected} == expected
    assert [(item["row"], item["lot"]) for item in result.json["left_out"]] == [(5, "007")]
    assert [path.name for path in Path().iterdir()] == ["lots.csv"]


def test_the_table_shows_each_thing_left_and_why(spc):
    out = spc("inspect", written()).out
    for text in ("cp1252", "[b]Länge is 'ERR'", "numbers the items", "above the header", "tolerances", "2.5"):
        assert text in out


def test_an_ambiguity_names_the_flag_that_settles_it(spc):
    file = written("a;b\n1,234;5\n")
    result = spc("inspect", file)
    assert (result.code, result.out, "--decimal" in result.err) == (2, "", True)
    assert spc("inspect", file, "--decimal", ",", "--json").json["preview"][0]["values"] == [1.234, 5]


def test_a_file_with_every_item_left_out_is_shown(spc):
    result = spc("inspect", written("a,b\n1.5,ERR\n"), "--variables", "a,b")
    assert (result.code, "Items left out" in result.out) == (0, True)
