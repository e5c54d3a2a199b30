import json

import pytest
from helpers import ROOT

import fem3d
from fem3d.case.load import case_text

TEXT = """\
name = "Kühlrippe"
[geometry]
shape = "cone"
length = "200 mm"
diameter = "11.28 mm"
[material]
name = "steel"
[base]
temperature = "5 °C"
[ambient]
temperature = "21 °C"
h = "5 W/m²K"
[boundary.tip]
insulated = true
"""


def load(tmp_path, data):
    (tmp_path / "case.toml").write_bytes(data)
    return fem3d.load_case(tmp_path / "case.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_encoding_gives_the_same_case(tmp_path, encoding, newline):
    found = load(tmp_path, TEXT.replace("\n", newline).encode(encoding))
    assert found == load(tmp_path, TEXT.encode())
    assert (found.name, found.base.temperature, found.ambient.h) == ("Kühlrippe", 278.15, 5)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Стальной конус"), ("cp932", "表の円錐"), ("gbk", "钢制圆锥"), ("cp949", "강철 원뿔")],
)
def test_other_windows_code_pages(tmp_path, encoding, name):
    found = load(tmp_path, TEXT.replace("Kühlrippe", name).replace("²", "2").encode(encoding))
    assert (found.name, found.base.temperature) == (name, 278.15)


@pytest.mark.parametrize("change", [str.upper, str.title, lambda text: text.replace('"', "“").replace(" = ", "\xa0= ")])
def test_letter_case_and_word_processors(tmp_path, change):
    body = TEXT.partition("\n")[2]
    assert load(tmp_path, change(body).encode()) == load(tmp_path, body.encode())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"5 °C"', "80", "case.toml: base.temperature = 80 is a temperature with no unit"),
        ('"200 mm"', "200 mm", "need quotes"),
        ('name = "steel"', "conductivity = [[300, 12], [900, 21]]", "no unit"),
        ("length =", 'Length = "1 m"\nlength =', "given twice"),
    ],
)
def test_faults_in_a_file(tmp_path, old, new, message):
    with pytest.raises(fem3d.InputError, match=message):
        load(tmp_path, TEXT.replace(old, new).encode())


def test_what_is_not_a_case(tmp_path):
    for source, message in (
        (tmp_path / "none.toml", "does not exist"),
        ("kone", "Did you mean cone"),
        (tmp_path, "not a file"),
    ):
        with pytest.raises(fem3d.InputError, match=message):
            fem3d.load_case(source)
    for data, message in (
        (b"", "empty"),
        (b"\x89PNG\0\0\1" + bytes(range(256)), "not a text file"),
        (b'{"format": 2}', "Upgrade"),
    ):
        with pytest.raises(fem3d.InputError, match=message):
            load(tmp_path, data)


@pytest.mark.parametrize("name", fem3d.example())
def test_examples_survive_being_written_out(tmp_path, name):
    example = fem3d.load_case(name)
    assert load(tmp_path, case_text(example).encode()) == example
    assert load(tmp_path, json.dumps({"format": 1, "case": example.to_dict()}).encode()) == example


def test_a_stored_result_of_format_1_runs_again():
    path = ROOT / "tests" / "case" / "format-1-result.json"
    stored, again = json.loads(path.read_text()), fem3d.solve(path).to_dict()
    assert again["source_temperature"] == pytest.approx(stored["source_temperature"], abs=0.01)
    assert set(stored) <= set(again)
    assert all(
        again["case"][table].items() >= keys.items() for table, keys in stored["case"].items() if table != "name"
    )
