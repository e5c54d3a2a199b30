"""Which rows and cells of a table are data."""

import datetime
import zipfile

import openpyxl
import pytest

import fem3d
from fem3d.case import units
from fem3d.tables.headers import by_names
from fem3d.tables.read import read_table

KINDS = {"power": units.POWER, "temperature": units.TEMPERATURE}
HEADER = "run,power [W],temperature [K],note\n"
RUNS = "1,1.5,310\n2,2.5,330\n3,4.5,345\n4,7.5,375\n"
POWERS = [1.5, 2.5, 4.5, 7.5]


def read(path, **options):
    table = read_table(path, by_names(dict.fromkeys(KINDS, "")), list(KINDS), "", kinds=KINDS, **options)
    return table["power"].numbers(units.POWER).tolist(), " ".join(table.notes)


def from_text(tmp_path, text, **options):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    return read(tmp_path / "a.csv", **options)


def from_book(tmp_path, rows, change=lambda sheet: None, result=None, **options):
    """With `result`, each formula has it as its calculated value."""
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.calculation.fullCalcOnLoad = False
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            for empty in (b"<v />", b"<v/>", b"<v></v>") if result is not None else ():
                data = data.replace(empty, f"<v>{result}</v>".encode())
            archive.writestr(name, data)
    return read(path, **options)


@pytest.mark.parametrize("above", [False, True])
@pytest.mark.parametrize(
    "row",
    [
        "Mittelwert,4,340",
        "Écart-type,2.6,27",
        "Średnia:,4,340",
        "Std. Dev. (n-1),2.65,27.4",
        "TOTAL,16,",
        "Max,7.5,375",
        "Average of runs 1-4,4,340",
        ",4,340,promedio",
        ",mean,340",
        "Mean,4,340\nMin,1.5,310\nn,4,4",
    ],
)
def test_summaries_are_left_out_with_a_note(tmp_path, row, above):
    powers, notes = from_text(tmp_path, HEADER + (f"{row}\n{RUNS}" if above else RUNS + row))
    assert powers == POWERS and "left out" in notes and f" {2 if above else 6} (" in notes


@pytest.mark.parametrize("row", ["max,9,390", "5,9,390,mean of 3 readings", "5,9,390,Max", "total load,9,390"])
def test_a_run_that_only_sounds_like_a_summary_is_kept(tmp_path, row):
    powers, notes = from_text(tmp_path, f"{HEADER}{RUNS}{row}\nAverage,5,350")
    assert powers == [*POWERS, 9] and "used as data" in notes


def test_means_without_a_label(tmp_path):
    assert from_text(tmp_path, f"{HEADER}{RUNS}\n,4,340")[0] == POWERS
    powers, notes = from_text(tmp_path, f"{HEADER}{RUNS},4,340")
    assert powers == [*POWERS, 4] and "Row 6: used as data" in notes


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (HEADER + RUNS.replace("3,", HEADER + "3,"), "Row 4 (run): a repeat"),
        (HEADER + RUNS + "End of log\nOperator,Smith,2024-01-05", "Rows 6 (End of log), 7 (Operator)"),
        (HEADER + RUNS + "\nInterval,5", "Row 7 (Interval)"),
        (HEADER + RUNS.replace("3,", "fan moved\n3,"), "Row 4 (fan moved)"),
        (HEADER + RUNS.replace("310", '310,"5 inch fan'), ""),
        (HEADER + RUNS.replace("310", '310,"').replace("330", '330,"'), ""),
        (HEADER + RUNS.replace("310", '310,"two\nlines"').replace("330", "330,moved, again"), ""),
        (HEADER + RUNS.replace("3,", "#3,"), ""),
        ("run,power,temperature\nRN,W,K\n,Avg,Avg\n" + RUNS, "Row 3 (Avg)"),
        ("power,5\ntemperature,20\n" * 400 + HEADER + RUNS, ""),
    ],
    ids=range(10),
)
def test_what_loggers_and_people_add(tmp_path, text, note):
    powers, notes = from_text(tmp_path, text)
    assert powers == POWERS and note in notes and bool(notes) == bool(note)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + RUNS + HEADER.replace("[W]", "[mW]") + RUNS, 'row 6 gives .* the unit "mW"'),
        (HEADER + RUNS + "run,temperature [K],power [W]\n" + RUNS, "another order"),
        (HEADER + "1,1,5,310,first\n", "row 2 has 5 cells"),
        ("power\ttemperature [K]\n1\t5\t310\n2\t6\t320\n", "starts with its number"),
        ("power;temperature [K]\n1,250;310.5\n", "mixes decimal marks"),
        ("power;temperature [K]\n1,250;310\n2.500;320\n", "mixes decimal marks"),
        ("power;temperature [K]\n1.250;310\n2,5;320\n", "mixes decimal marks"),
        ("power,temperature [K]" + ",a" * 2000 + "\n1,310\n", "limit of 2,000 columns"),
        (HEADER + "\n" * 1_200_000, "limit of 1,100,000 lines"),
    ],
    ids=range(9),
)
def test_what_would_change_the_numbers_is_refused(tmp_path, text, message):
    with pytest.raises(fem3d.InputError, match=message):
        from_text(tmp_path, text)


def test_grouped_thousands(tmp_path):
    assert from_text(tmp_path, "power;temperature [K]\n1.250;1.310,5\n") == ([1250], "")
    powers, notes = from_text(tmp_path, 'power,temperature [K]\n"1,250",310.5\n')
    assert powers == [1250] and "1,250 was read as 1250" in notes


@pytest.mark.parametrize("text", ["1.5,310\n2.5,330\n", "# curve\n1,5;310\n2,5;330\n", "1.5  310\n2.5  330\n"])
def test_a_table_may_be_allowed_no_header(tmp_path, text):
    assert from_text(tmp_path, text, unnamed=("power", "temperature"))[0] == [1.5, 2.5]
    with pytest.raises(fem3d.InputError, match="no column"):
        from_text(tmp_path, text)


@pytest.mark.parametrize(
    ("header", "code", "power"),
    [
        ("power", '0.0" mW"', 1.5),
        ("power [W]", '0.0," kW"', 1500),
        ("power [kW]", '0.0,\\ "kW"', 1500),
        ("power [W]", "#,##0.00_);[Red]\\(#,##0.00\\)", 1500),
        ("power [W]", '_(* #,##0.00_);_(* \\(#,##0.00\\);_(* "-"??_);_(@_)', 1500),
        ("power [W]", "0.00E+00", 1500),
        ("power [W]", '0" approx"', 1500),
        ("power [W]", '0" mW"', None),
        ("power [kW]", "0.0,", None),
        ("power [W]", "0%", None),
        ("power [W]", "d-mmm", None),
    ],
)
def test_number_formats(tmp_path, header, code, power):
    def run():
        rows = [[header, "temperature [K]"], [1500, 300]]
        return from_book(tmp_path, rows, lambda sheet: setattr(sheet["A2"], "number_format", code))[0]

    if power is None:
        with pytest.raises(fem3d.InputError, match=r"row 2.*format"):
            run()
    else:
        assert run() == [power]


@pytest.mark.parametrize(
    ("cell", "message"), [("#DIV/0!", "error"), (datetime.date(2024, 5, 1), "date"), ("=1+1", "never calculated")]
)
def test_cells_without_a_number_matter_only_where_needed(tmp_path, cell, message):
    header = ["power", "temperature [K]", "other"]
    assert from_book(tmp_path, [header, [1, 300, cell]]) == ([1], "")
    with pytest.raises(fem3d.InputError, match=f"row 3.*{message}"):
        from_book(tmp_path, [header, [1, 300], [cell, 300]])


@pytest.mark.parametrize(
    ("formula", "is_data"),
    [
        ("=AVERAGE(A2:A3)", False),
        ("=ROUND(_xlfn.STDEV.S(A$2:A$3),2)", False),
        ("=SUBTOTAL(101,[power])", False),
        ("=AVERAGE(C4:F4)", True),
        ("=AVERAGE(Raw!A2:A90)", True),
        ("=MAX(A2:A3)+5", True),
    ],
)
def test_a_formula_over_its_own_column_is_a_summary(tmp_path, formula, is_data):
    powers, notes = from_book(tmp_path, [["power", "temperature [K]"], [1, 300], [2, 310], [formula, 305]], result=7)
    assert powers == [1, 2] + [7] * is_data and ("Row 4" in notes) != is_data


def test_merged_and_hidden_rows(tmp_path):
    def change(sheet):
        for cells in ("A1:A2", "B1:C1", "A3:A4"):
            sheet.merge_cells(cells)
        sheet.row_dimensions[5].hidden = True

    rows = [["power [mW]", "Probe [K]"], [None, "other", "temperature"], [5, 1, 300], [None, 1, 310], [7, 1, 320]]
    powers, notes = from_book(tmp_path, rows, change)
    assert powers == [0.005, 0.005, 0.007] and "Row 5: hidden" in notes


def test_a_long_worksheet_is_refused(tmp_path):
    with pytest.raises(fem3d.InputError, match="limit of 5 runs"):
        from_book(tmp_path, [["power", "temperature [K]"]] + [[1, 300]] * 1100, most=5, what="runs")
