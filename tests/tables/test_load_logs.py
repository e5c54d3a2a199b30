import datetime
import json
import re

import openpyxl
import pytest

import fem3d
from fem3d.workflows.load_table import read_loads

CHIP = {"size": ["8 mm", "8 mm"], "power": "3 W"}
SINK = {
    "shape": "plate_fin",
    "plate": ["3 mm", "20 mm", "24 mm"],
    "count": 4,
    "fin": {"thickness": 1e-3, "length": 0.01},
}
AIR = {"temperature": "25 degC", "h": 40}
CASE = fem3d.Case.from_dict({"geometry": SINK, "material": {"name": "6063"}, "ambient": AIR, "source": {"cpu": CHIP}})
TWO = CASE.replace({"source.cpu.at": [-0.005, 0], "source.gpu": CHIP | {"at": [0.005, 0]}})


def read(tmp_path, text, case=CASE):
    (tmp_path / "log.csv").write_text(text, "utf-8")
    return read_loads(tmp_path / "log.csv", case, None)


def log(header, times):
    return f"{header};Power (W)\n" + "".join(f"{time};{n}\n" for n, time in enumerate(times.split("|"), 1))


@pytest.mark.parametrize(
    ("header", "times", "expected", "note"),
    [
        ("Elapsed time", "00:00:00|00:01:20|25:00:00", [0, 80, 90000], "count from the first row"),
        ("Time", "23:59:50|00:00:10,5", [0, 20.5], "midnight at row 3"),
        ("Time", "11:59:00 AM|12:01:00 PM|1:00:00 p.m.|12:00:00 AM", [0, 120, 3660, 43260], "midnight"),
        ("Time", "14:05:00:250|14:05:01:000", [0, 0.75], ""),
        ("Time (mm:ss)", "00:00|05:30", [0, 330], ""),
        ("Time [hh:mm]", "08:00|08:30", [0, 1800], ""),
        ("Time", "05:30.5|05:31.0", [0, 0.5], ""),
        ("timestamp", "2026-03-01T14:05:00Z|2026-03-02T14:05:00.5Z", [0, 86400.5], "2026-03-01"),
        ("Time (UTC)", "2026-10-25 02:59:00+02:00|2026-10-25 02:01:00+0100", [0, 120], ""),
        ("Date/Time", "01/03/2026 14:05|01/03/2026 14:06", [0, 60], ""),
        ("Date Time", "3/13/26 11:59 PM|3/14/26 12:01 AM", [0, 120], ""),
        ("Date", "28/02/2026 23:59:00|01/03/2026 00:01:00", [0, 120], ""),
        ("Date [mm/dd/yyyy]", "03/01/2026 23:59|03/02/2026 00:01", [0, 120], ""),
        ("Time", "Sun Mar 1 23:59:00 2026|Mon Mar 2 00:01:00 2026", [0, 120], ""),
        ("Time", "01-Mar-2026 23:59:00 CET|02-Mar-2026 00:01:00 CET", [0, 120], ""),
        ("Datum;Uhrzeit", "01.03.2026;14:00:00|03.03.2026;14:00:01", [0, 172801], "01.03.2026 14:00:00"),
        ("Date;Time", "2026/03/01;14:00|;14:10|2026/03/02;14:00", [0, 600, 86400], ""),
        ("Date;Time", "46082;23:59:40|46084;00:00:05", [0, 86425], "2026-03-01"),
        ('"Date Time, GMT+01:00"', "2026-03-01 9:5:3|2026-03-01 9:5:4", [0, 1], ""),
        ("Time;AM/PM", "11:59:00;AM|01:00:00;PM", [0, 3660], ""),
        ("Date&Time;ms", "2026/03/01 14:00:00;0|2026/03/01 14:00:00;50", [0, 0.05], ""),
        ("t;T", "0;25|10;30", [0, 10], 'not "T"'),
        ("Units;ms;W\ntime", "0|10", [0, 0.01], "read in ms"),
        ("TIME (MS)", "0|10", [0, 0.01], ""),
        ("Date", "2026-03-01|2026-03-02", [0, 86400], ""),
        ("Timestamp;Elapsed (min)", "14:00:00;0|14:01:00;1", [0, 60], 'not "Timestamp"'),
        ("time", "1772373900|1772373910.25", [0, 10.25], "a clock, in s"),
        ("Unix time", "1772373900000|1772373900250", [0, 0.25], "a clock, in ms"),
        ("time [day]", "46082.5|46082.75", [0, 21600], "a clock"),
        ("Time (s)", "-0.002|0|0.01", [0, 0.002, 0.012], "-0.002 s"),
        ("Time (s)", "-1.0E-03|+0.0E+00|+1.0E-03|+2.0E-03", [0, 0.001, 0.002, 0.003], ""),
        ("Time (s)", "5|10", [5, 10], "starts at 5 s"),
        ("Time (s)", "1|2", [1, 2], "starts at 1 s"),  # a row of ones is no row of units
        ("t/µs", "0|10", [0, 1e-5], ""),
        ("Minutes", "0|10", [0, 600], ""),
        ("Zeit [s];T", "0;25|10;30", [0, 10], 'not "T"'),
        ("Aika (s);t", "0;25|10;30", [0, 10], 'not "t"'),
        ("Time unit: ms\ntime", "0|10", [0, 0.01], "read in ms"),
        ("Horizontal Units;ms\ntime", "0|10", [0, 0.01], "read in ms"),
        ("All times in minutes\ntime", "0|10", [0, 600], "read in minutes"),
        ("Interval: 10 ms\nDelay (ms);5\ntime", "0|10", [0, 10], "read in seconds"),
        ("Date:;2026-03-01\nTime:;14:05:00\n\nTime", "14:05:00|14:05:01", [0, 1], ""),
        ("time", "0|1u|10m|10.001m|1", [0, 1e-6, 0.01, 0.010001, 1], "SPICE"),
        ("time [s]", "0|10m", [0, 0.01], "SPICE"),
        ("time", "0|+1u|+2m|5m", [0, 1e-6, 0.002001, 0.005], "plus sign"),
    ],
)
def test_times_as_loggers_write_them(tmp_path, header, times, expected, note):
    loads = read(tmp_path, log(header, times))
    assert loads.times == pytest.approx(expected, rel=1e-9)
    assert list(loads.columns["source.cpu.power"]) == list(range(1, len(expected) + 1))
    assert note in " ".join(loads.notes)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("s,W\n0,0.5\n0.01,2\n", 'The column "W" was taken for source.cpu.power'),
        ("[ms]\t[mW]\n0\t500\n10\t2000\n", ""),
        ("x-axis,1\nsecond,Watt\n0,0.5\n0.01,2\n", ""),
        ("Model,MSO54\nHorizontal Units,s\nSample Interval,0.01\nVertical Units,W\n\nTIME,Power\n0,0.5\n0.01,2\n", ""),
        ("Time (ms),U (V),Load (%),Package Power (W)\n0,1,5,0.5\n10,1,9,2\n", r'Not used.*"U \(V\)"'),
        ("time,Fan power (W),Power (W)\n0,9,0.5\n0.01,9,2\n", "Not used.*Fan power"),
        ("time,source.cpu.power,Power (W)\n0,0.5,9\n0.01,2,9\n", "Not used.*Power"),
        ("Power unit: mW\ntime_ms,P\n0,500\n10,2000\n", "read in mW"),
        ("time\tV(d)*Id(M1)+V(g)*Ig(M1)\n0.0e+000\t5.0e-001\n1.0e-002\t2.0e+000\n", "taken for source.cpu.power"),
        ("Time,W\n10:00:00,0.5\n10:00:00.01,2\n\nStopped at 10:00:06\n", "Stopped.*left out"),
        ("0 0.5\n10ms 2W\n", "no header"),
        ("* a pulse\n0 500m\n; the top\n10000u 2\n", "no header"),
        ("* a pulse\nI1 0 j PWL(0,500m\n+ 10m,2)\n", "in SPICE"),
    ],
)
def test_powers_as_instruments_and_simulators_write_them(tmp_path, text, note):
    loads = read(tmp_path, text)
    assert [*loads.times, *loads.columns["source.cpu.power"]] == pytest.approx([0, 0.01, 0.5, 2])
    assert re.search(note, " ".join(loads.notes))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (log("Time", "05:30|05:40"), "hours and minutes, or minutes and seconds"),
        (log("Time", "01/03/2026 23:59|02/03/2026 00:01"), "row 3.*day first or month first"),
        (log("Time", "2026-02-28 10:00|2026-02-30 10:00"), "row 3.*is no date"),
        (log("Time", "12:59:00|01:00:00|01:01:00|01:02:00"), "AM and PM"),
        (log("Time", "14:02:00|14:01:00|14:00:00"), "newest row is first"),
        (log("Time", "02:59:00 CEST|02:01:00 CET"), "time zone"),
        (log("Time", "14:00:00|14:00:00|14:00:00"), "coarser"),
        (log("Time", "14:00:00|17"), "row 3.*no date or time of day"),
        (log("Time", "46082.5|46082.75"), "spreadsheet's date"),
        (log("Time", "20260301140500|20260301140600"), "no Unix time"),
        (log("T", "25|30"), "could be a temperature"),
        (log("Duration (s)", "10|20"), "each step's length"),
        (log("time", "0|10m"), "milliseconds in SPICE and minutes"),
        (log("Units: ms, s\ntime", "0|10"), "name ms and s"),
        (log("time;Temperature (°C)", "0;30|10;80"), "a reading from the part"),
        ("time,power\n0,1M\n", "mega"),
        (log("Aika;t", "10:00:00;25|10:00:10;30"), "holds clock times"),
        ("time\tV(a)*I(R1)\nStep Information: R=1\n0\t1\n1\t2\nStep Information: R=2\n0\t3\n", "another run"),
        ("TIME,CH1\n0,1\n", 'only "CH1"'),
        ("time,CH1 (W),CH2 (W)\n0,1,2\n", "which power is whose"),
        ("V1 a 0 PWL(0 0 1m 5) r=0\n", "r=0"),
        ("V1 a 0 PWL(0 0 1m 5)\nV2 b 0 PWL(0 0 1m 5)\n", "2 PWL sources"),
    ],
)
def test_what_is_ambiguous_gets_its_cause(tmp_path, text, message):
    with pytest.raises(fem3d.InputError, match=f"log.csv.*{message}"):
        read(tmp_path, text)


def test_with_two_sources_a_power_must_name_its_own(tmp_path):
    loads = read(tmp_path, "time,GPU power (W),P_cpu [W],Total power (W)\n0,1,2,3\n", TWO)
    assert {key: list(own) for key, own in loads.columns.items()} == {"source.gpu.power": [1], "source.cpu.power": [2]}
    with pytest.raises(fem3d.InputError, match=r"source.cpu.power, source.gpu.power"):
        read(tmp_path, log("time", "0|1"), TWO)


def test_a_workbooks_dates_and_the_choice_of_its_sheet(tmp_path):
    start, book = datetime.datetime(2026, 3, 1, 23, 59, 58), openpyxl.Workbook()
    moments = [start, start + datetime.timedelta(seconds=2), start + datetime.timedelta(seconds=4.5)]
    sheets = {
        "Whole": [["Time", "W"], *([at, 3] for at in moments)],
        "Apart": [["Date", "Time", "W"], *([at.date(), at.time(), 3] for at in moments)],
        "Clock": [["Time", "W"], *([at.time(), 3] for at in moments)],
        "Span": [["Time", "W"], *([at - start, 3] for at in moments)],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "log.xlsx")
    for name in sheets:
        assert read_loads(path, CASE, name).times == pytest.approx([0, 2, 4.5])
    assert read_loads({"time": moments, "power": [1, 2, 3]}, CASE, None).times == pytest.approx([0, 2, 4.5])
    case = CASE.replace({"transient.load": str(path), "solver.tolerance": 0.05})
    with pytest.raises(fem3d.InputError, match=r"--sheet or transient.sheet"):
        fem3d.transient(case)
    assert "passes midnight" in json.dumps(fem3d.transient(case, changes={"transient.sheet": "Clock"}).to_dict())
