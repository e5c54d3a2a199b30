import json
import re
import subprocess
import sys

import openpyxl
import pytest

import fem3d
from fem3d.air.fan_table import read_curve

CFM, MM_OF_WATER = 0.3048**3 / 60, 9.80665
ROWS = "0,4\n6,2\n12,0\n"
CURVE = [0, 6 * CFM, 12 * CFM, 4 * MM_OF_WATER, 2 * MM_OF_WATER, 0]
CASE = """
[geometry]
shape = "plate_fin"
plate = ["5 mm", "60 mm", "60 mm"]
count = 20
fin = {thickness = "1 mm", length = "25 mm"}
[material]
name = "6063"
[base]
power = "60 W"
[ambient]
temperature = "25 degC"
h = "forced"
fan = "fans.xlsx"
"""


def read(tmp_path, text):
    (tmp_path / "fan.csv").write_text(text, "utf-8")
    flows, pressures, notes = read_curve(str(tmp_path / "fan.csv"), None)
    return [*flows, *pressures], " ".join(notes)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Air Flow (CFM),Air Pressure (mm-H2O)\n" + ROWS, None),
        ("CFM,Pressure (mmAq)\n" + ROWS, None),
        ("CFM,mmH2O\n" + ROWS, 'pressure "mmH2O"'),
        ("[cfm],(mm H₂O)\n" + ROWS, "against"),
        ("AIR FLOW (M3/MIN),STATIC PRESSURE (MMH2O)\n0,4\n0.1699,2\n0.3398,0\n", None),
        ("Q (CMM),Ps (inch-H2O)\n0,.15748\n0.1699,.07874\n0.3398,0\n", None),
        ("Q l/s,P in. w.g.\n0,.15748\n2.8317,.07874\n5.6634,0\n", None),
        ("Volumenstrom [m³/h];Druck [mmWS]\n20,39;0\n10,194;2\n0;4\n", None),
        ("Débit d'air;Pression disponible\nCFM;mmCE\n0;4\n6;2\n12;0\n", '"Pression disponible"'),
        ("風量（CFM）,静圧（mmH2O）\n" + ROWS, None),
        ("Luchtdebiet CFM,Opvoerdruk mmH2O\n" + ROWS, "against"),
        ("Flow in CFM; pressure in mmH2O\n\nQ,P\n" + ROWS, "read in mmH2O"),
        ("Model,F60\nMax flow (CFM),12\nMax pressure (Pa),39\n\nQ (CFM),P (mmH2O)\n" + ROWS, None),
        (
            "Flow (CFM),Flow (m3/min),Pressure (mmH2O),Pressure (inH2O)\n0,0,4,0.157\n6,0.17,2,0.079\n12,0.34,0,0\n",
            r"Not used: \"Flow \(m3",
        ),
        ("Air flow,,Static pressure,\nCFM,m3/min,mmH2O,Pa\n0,0,4,39\n6,0.17,2,20\n12,0.34,0,0\n", "Not used"),
        ("Flow (CFM),Pressure at 2000rpm (Pa),Pressure (mmH2O)\n0,18,4\n6,5,2\n12,0,0\n", "Not used.*2000rpm"),
        ("Q (CFM),Total pressure (Pa),Static pressure (mmH2O),P (W)\n0,39,4,1\n6,25,2,2\n12,9,0,2\n", "Not used"),
        ("Q (CFM),Total pressure (mmH2O)\n" + ROWS, "total pressure was taken"),
        ("Fan F60\nAir flow (CFM),0,6,12\nStatic pressure (mmH2O),4,2,0\n", "across"),
        ("Q (CFM),P (mmH2O)\n6,2\n12,0\n0,4\n", "sorted"),
        ("Q (CFM),P (mmH2O)\n0,4\n6,2.05\n6,1.95\n12,0\n", "Rows 3, 4 repeat"),
    ],
)
def test_sheets_as_makers_print_them(tmp_path, text, note):
    curve, notes = read(tmp_path, text)
    assert curve == pytest.approx(CURVE, rel=2e-4)
    assert re.search(note, notes) if note else not notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PWM (%),Q (CFM),P (Pa)\n100,0,40\n100,6,20\n100,12,0\n50,0,10\n50,3,5\n50,6,0\n", "has 100, 50"),
        ("Speed,Q (CFM),P (Pa)\nHigh,0,40\n,6,20\n,12,0\nLow,0.2,39\n,5,20\n,10,0\n", "has High, Low"),
        ("Q (CFM),P (Pa)\n0,40\n6,20\n12,0\n0,10\n3,5\n6,0\n", "starts again at row 5"),
        ("Q (CFM),3000 rpm (Pa),2000 rpm (Pa)\n0,40,18\n12,0,0\n", "side by side"),
        ("Q (CFM),P (Pa)\n12,0\n7,20\n1,38\n6,0\n3,5\n0.5,10\n", "more than one curve"),
        ("Q (CFM),P (Pa)\n0,40\n6,20\n12,0\n50% PWM\n0,10\n6,0\n", "more than one curve"),
        ("Q (CFM),P (Pa)\n0,40\n6,20\n12,0\n\nLow speed\nQ (CFM),P (Pa)\n0,10\n6,0\n", "more than one curve"),
        ("Q (CFM),P (Pa)\n0,40\n1,9\n3,30\n4,4\n6,20\n12,0\n", "more than one curve"),
        ("Q (CFM),P high (Pa),P low (Pa)\n0,40,10\n6,20,0\n12,0,\n", "side by side"),
        ("3000 rpm,,1500 rpm,\nQ (CFM),P (Pa),Q (CFM),P (Pa)\n0,40,0,10\n6,20,6,0\n12,0,,\n", "side by side"),
        ("Q (CFM),Pressure (Pa),Pressure (mmH2O)\n0,40,2\n12,0,0\n", "they differ"),
        ("Q (CFM),0,6,12\nP (Pa),40,20,0\nQ (CFM),0,3,6\nP (Pa),10,5,0\n", "side by side"),
        ("Model,Q (CFM),P (Pa)\nA,10,20\nB,14,40\nC,20,75\n", "rises with the flow"),
        ("Q (CFM),P (rpm)\n" + ROWS, r'column "P \(rpm\)"'),
    ],
)
def test_several_curves_are_never_merged(tmp_path, text, message):
    with pytest.raises(fem3d.InputError, match=f"fan.csv.*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize("rows", ["0,60\n2,28\n3,34\n4,38\n8,0\n", "3,34\n0,60\n8,0\n2,28\n4,38\n"])
def test_a_stall_is_one_curve(tmp_path, rows):
    assert read(tmp_path, "Q (CFM),P (Pa)\n" + rows)[0][5:] == [60, 28, 34, 38, 0]


def test_a_speed_that_drifts_is_one_curve(tmp_path):
    text = "Q (CFM),P (Pa),rpm\n0,40,2900\n4,30,2900\n8,15,3100\n12,0,3100\n"
    assert read(tmp_path, text)[0][4:] == [40, 30, 15, 0]


def test_a_worksheet_is_chosen_by_a_key_and_its_notes_reach_the_user(tmp_path):
    book, case = openpyxl.Workbook(), tmp_path / "case.toml"
    for name, top in (("Fast", 40), ("1500", 10)):
        sheet = book.create_sheet(name)
        for row in (["Q (CFM)", "P (Pa)", "Noise (dBA)"], [0, top, 30], [12, 0, 28]):
            sheet.append(row)
    book.save(tmp_path / "fans.xlsx")
    case.write_text(CASE)
    with pytest.raises(fem3d.InputError, match=r"Fast, 1500. Choose one with ambient.fan_sheet"):
        fem3d.solve(case, "1d")

    def solved(**ambient):
        return fem3d.solve(fem3d.load_case(case, {f"ambient.{key}": value for key, value in ambient.items()}), "1d")

    expected = [solved(fan=[[0, top], [12 * CFM, 0]]).base_temperature for top in (40, 10)]
    assert [solved(fan_sheet=name).base_temperature for name in ("fast", 1500)] == pytest.approx(expected)
    case.write_text(CASE + 'fan_sheet = "Fast"')
    assert solved().base_temperature == pytest.approx(expected[0])
    assert solved(velocity=2).case.ambient.fan_sheet is None
    swept = fem3d.sweep(case, {"ambient.fan_sheet": "Fast,1500"}, model="1d", jobs=1)
    assert [row["base_temperature"] for row in swept.rows] == pytest.approx(expected)
    assert "Noise" in json.dumps(fem3d.transient(case, 1, changes={"solver.tolerance": 0.05}).to_dict())
    command = [sys.executable, "-m", "fem3d", "solve", str(case), "--model", "1d", "--set", "ambient.fan_sheet=1500"]
    for flags in ([], ["--json"]):
        done = subprocess.run(command + flags, capture_output=True, encoding="utf-8")
        assert "Noise" in done.stdout + done.stderr * (not flags)
