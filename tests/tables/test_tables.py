import openpyxl
import pytest

import fem3d
from fem3d.case import units
from fem3d.tables.headers import by_names
from fem3d.tables.read import naming, read_table

CLEAN = "x [mm],temperature [°C]\n10,80.5\n20.5,61.25\n1200,21\n"
EXPECTED = [0.01, 0.0205, 1.2, 353.65, 334.4, 294.15]


def read(path, sheet=None):
    with naming(path):
        table = read_table(
            path, by_names({"x": "position", "temperature": "t"}), ("x", "temperature"), "x, temperature", sheet
        )
        return [*table["x"].numbers(units.LENGTH), *table["temperature"].numbers(units.TEMPERATURE)]


def from_text(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return read(tmp_path / "a.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        'X (MM),Temperature (°C)\n10,"80,5"\n"20,5","61,25"\n1200,21',
        "Run 4, steel; x and temperature\n\n" + CLEAN.replace("\n", ",,\n,,\n"),
        "x,T\n1 cm,80.5 °C\n20.5 mm,334.4 K\n1.2 m,21C\n",
        "x,T\nmm,°C\n10,80.5\n20.5,61.25\n1200,21\n",
        "note,T_degC,Position / mm\nfirst,80.5,10\n# probe moved\n,61.25,20.5\nlast,21,1200\n",
        "# x [mm]  temperature [°C]\n10    80.5\n20.5  61.25\n1200  21\n",
        "x,temperature in K\n0.01,353.65\n0.0205,334.4\n1.2,294.15\n",
    ],
)
def test_every_way_of_saving_gives_the_same_numbers(tmp_path, text, encoding):
    assert from_text(tmp_path, text, encoding) == pytest.approx(EXPECTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace(" [°C]", ""), 'column "temperature" has no unit'),
        (CLEAN.replace("[°C]", "[mm]"), "wrong dimension"),
        (CLEAN.replace("61.25", ""), "row 3, column .* is empty"),
        (CLEAN.replace("61.25", "n/a"), 'row 3, column .*"n/a"'),
        (CLEAN.replace("61.25", "61,25"), "row 3 has 3 cells"),
        (CLEAN + "tip,54.25\n", "row 5"),
        (CLEAN + "#N/A,\n", "row 5"),
        ("x [mm]\tT [K]\n1,200\t300\n", "ambiguous"),
        ("x,T [K]\n10 mm,300\n20,300\n", "row 3 gives none"),
        ("x,T [K],temperature [K]\n1,2,3\n", "more than one column"),
        ("x [mm],volts\n1,2\n", "no column for temperature"),
        ("x [mm],T [K]\n", "no rows"),
    ],
)
def test_what_is_ambiguous_names_its_column_or_row(tmp_path, text, message):
    with pytest.raises(fem3d.InputError, match=f"a.csv.*{message}"):
        from_text(tmp_path, text)


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["Notes only"])
    for row in (
        ["Run 4"],
        [],
        [None, "X [mm]", "Temperature (°C)"],
        [None, 10, "80,5"],
        [],
        [None, 20.5, 61.25],
        [None, "1200", 21],
    ):
        (book["data"] if "data" in book else book.create_sheet("data")).append(row)
    book.save(path)
    assert read(path) == pytest.approx(EXPECTED)
    book.copy_worksheet(book["data"]).append([None, "=B4", "=C4"])
    book.save(path)
    assert read(path, "Data") == pytest.approx(EXPECTED)
    for sheet, message in ((None, "several sheets"), ("data Copy", "row 8")):
        with pytest.raises(fem3d.InputError, match=message):
            read(path, sheet)
