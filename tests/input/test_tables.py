"""Tables of loggers, gauges and Modelica: FILE:COLUMN, dates and clock times."""
import random
import shutil
import subprocess
from datetime import datetime, timedelta, timezone

import pytest

from harness import ENV, run
from test_readers import check, read, save

LOGGER = """\
Logger 7, north pipe
Serial,12345,678
Started,2026-03-01 09:59,1
No.,Date Time,T (°C),"Flow, l/s",RH %,Note
1,2026-03-01 10:00,20.5,3,,
2,2026-03-01 10:01,21.5,4,50,"see #3, ""left"", top"
3,2026-03-01 10:03,22.5,5,########,ok
"""
GAUGE = """\
# Discharge, cubic feet per second
#
agency_cd\tsite_no\tdatetime\ttz_cd\t71_00060\t71_00060_cd\t72_00065\t72_00065_cd
5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s
USGS\t01234567\t2026-03-08 01:59\tEST\t3\tP\t\t
USGS\t01234567\t2026-03-08 03:00\tEDT\t4\tP\tIce\tP
USGS\t01234567\t2026-03-08 03:02\tEDT\t5\tP\t1.5\tP
"""
STATION = """\
"TOA5","north","CR1000","1234","CR1000.Std.22","CPU:a.CR1","5678","Table1"
"TIMESTAMP","RECORD","Batt","Q_Avg"
"TS","RN","Volts","m3/s"
"","","Smp","Avg"
"2026-03-01 10:00:00",0,"NAN",3
"2026-03-01 10:01:00",1,12.1,4
"2026-03-01 10:03:00",2,12.2,5
"""
SHEET = "Datum;Uhrzeit;Höhe [m];Q [m³/s]\n28.02.2026;23:59;;3,0\n01.03.2026;00:00;1,5;4\n01.03.2026;00:02;;5\n"
MODELICA = "#1\ndouble dat(3, 3)\n# time m_flow T\n0, 9, 3\n60, 9, 4\n180, 9, 5\n"
TWO_TABLES = MODELICA + "\nfloat other(2,2) # a second\n0 1\n1 2\n"
PLAIN = "time (s),a,b,c\n0,,3,\n60,7,4,1\n180,,5\n"
Q = [0, 3, 60, 4, 180, 5]


def check_cases(folder, option, cases, *args, ranks=1):
    names = save(folder, [content for content, _, _ in cases])
    check(folder, option, [name + selector for name, (_, selector, _) in zip(names, cases)],
          [wanted for _, _, wanted in cases], *args, ranks=ranks)


def timed(*times, delimiter=","):
    return "".join(f"{time}{delimiter}{value}\n" for time, value in zip(times, [3, 4, 5]))


def test_columns(tmp_path):
    check_cases(tmp_path, "-series", [
        *((LOGGER, name, Q) for name in [":4", ":Flow", ":flow", ":Flow, l/s", ":4@2", ":Flow@Date Time"]),
        (LOGGER.encode("cp1252"), ":T (°C)", [0, 20.5, 60, 21.5, 180, 22.5]), (LOGGER, ":4@1", [1, 3, 2, 4, 3, 5]),
        (LOGGER.replace("\n", "\r\n").encode("utf-16"), ":T", [0, 20.5, 60, 21.5, 180, 22.5]),
        (GAUGE, ":5", Q), (GAUGE, ":71_00060", Q), (STATION, ":Q_Avg", Q), (STATION, ":Q_Avg (m3/s)", Q),
        (SHEET, ":Q", Q), (SHEET, ":4", Q), (SHEET.encode("cp1252"), ":Q [m³/s]", Q),
        (PLAIN, ":b", Q), (PLAIN.replace(",", "\t"), ":3", Q), (PLAIN.replace(",b", ",u"), "", Q),
        (PLAIN.replace(",b", ",u").replace(",", "\t"), "", Q), (PLAIN.replace("a,b,c", "254,280,300"), ":280", Q),
        ("time,T,u\n0,9,3\n60,8,4\n180,7,5\n", "", Q), ("Zeit,T\n0,3\n60,4\n180,5\n", "", Q),
        ("Sample,Elapsed,q\n1,0,3\n2,60,4\n3,180,5\n", ":q", Q), (",s,q\n0,0,3\n1,60,4\n2,180,5\n", ":q", Q),
        ("t,a,t,b\n0,1,0,3\n1,1,60,4\n2,1,180,5\n", ":b", Q), ('"s" "q"\n"1" 0 3\n"2" 60 4\n"3" 180 5\n', ":q", Q),
        ("time q flag\n2026-03-01 10:00 3 ok\n2026-03-01 10:01 4 ok\n2026-03-01 10:03 5 low\n", ":q", Q),
        ("t,note,q\n0,a #1,3\n60,5 % off,4\n180,,5\n", ":q", Q), ("t,a@b\n0,3\n60,4\n180,5\n", ":a@b", Q),
        (LOGGER.replace("left", "le\n\nft").replace("Flow, ", "Flow,\n"), ":Flow", Q),
        (LOGGER.replace('top"', "top"), ":4", "line 6: a quote is not closed"),
        ("Serial number:\n1061234\nOffset:\n0.5\n" + PLAIN, ":b", Q), (PLAIN + "########,,\n", ":b", "line 5: '####"),
        (LOGGER, "", "FILE:COLUMN, by its number or header. The columns are 1 'No.', 2 'Date Time', 3 'T (°C)'"),
        (GAUGE, ":flow", "no column 'flow'; give a header, or a number from 1 to 8. The columns are 1 'agency_cd'"),
        (LOGGER, ":0", "no column '0'"), (LOGGER, ":7", "from 1 to 6"), (LOGGER, ":2", "column 2 holds times"),
        (LOGGER, ":RH", "line 5: a cell is empty"), (PLAIN, ":c", "line 2: a cell is empty"),
        (PLAIN, ":1", "no column before column 1"), (PLAIN.replace("a,b", "b (m),b (s)"), ":b", "several columns"),
        (PLAIN.replace("a,b,c", "1,2,3"), ":2", "both the number"), ("t,q\n0,0,3,5\n1,0,4,5\n", ":2", "more cells"),
        ("Date,Time,q\n2026-03-01,1000,3\n2026-03-02,1015,4\n", ":q", "write FILE:3@1 or FILE:3@2"),
        ("date,time,q\n46082,10:00,3\n46084,11:00,4\n", ":q", "dates of column 1 cannot be joined"),
        ("date,q,time\n2026-03-01,3,10:00\n2026-03-03,4,11:00\n", ":q", "dates of column 1 cannot be joined"),
        ("count,Elapsed,q\n1,0,3\n2,60,4\n", ":q", "may be in column 1 or 2"),
        (PLAIN.replace("60,7,4", "60,7,1,004"), ":b", "line 3 does not have the columns")], ranks=2)
    check_cases(tmp_path, "-profile", [
        ("depth;a;b\n0;;0\n1;1;4\n", ":b", [1, 2, 3, 4]), ("a,b\n1,5\n2,6\n1,7\n2,8\n", ":b@", [5, 6, 7, 8]),
        ("#1\ndouble p(2,2)\n0,0\n1,4\n", "", [1, 2, 3, 4]), ("x\n1\n2\n########\n3\n4\n", "", "line 4: '########'")])


def test_dates_and_clock_times(tmp_path):
    slashed = timed("3/1/2026", "3/2/2026", "3/4/2026")
    check_cases(tmp_path, "-series", [(text, "", Q) for text in [
        timed("2026-03-01T10:00:00Z", "2026-03-01T11:01+01:00", "2026-03-01 04:33:00.000 -0530"),
        timed("20260301T100000", "20260301T1001", "20260301T100300"), timed("23:59", "00:00", "0:02:00"),
        timed("12/31/2025 11:59 PM", "1/1/2026", "1/1/2026 12:02 am"), timed("11:59 AM", "12:00 PM", "12:02 PM"),
        timed("3/1/2026,10:00", "3/1/2026,10:01", "3/1/2026,10:03"), timed("47:59:00", "48:00:00", "48:02:00"),
        timed("10:00 1.3.26", "10:01 1.3.26", "10:03 1.3.26", delimiter=" "),
        timed("29-Feb-2028 23:59", "29-Feb-2028 24:00", '"March 1, 2028 00:02"'),
        "".join(timed("2026/03/01 10:00", "2026/03/01 10:01", "2026/03/01 10:03").splitlines(True)[::-1]),
        "########\n#### Run 1 ####\n########,,\n" + timed("0", "60", "########\n180")]] + [
        (slashed, ":mdy", [0, 3, 86400, 4, 3 * 86400, 5]), (slashed, ":2:dmy", [0, 3, 31 * 86400, 4, 90 * 86400, 5]),
        (timed("3/1/2026", "3/2/2026", "3/13/2026"), "", [0, 3, 86400, 4, 12 * 86400, 5]),
        (timed("01.03.2026", "02.03.2026"), "", [0, 3, 86400, 4]),
        (timed("10:00:00,1", "10:00:00,3", delimiter=";"), "", [0, 3, 0.2, 4]),
        ("10:00,-05\n10:01,+01\n", "", [0, -5, 60, 1]),
        (slashed, "", "line 1: in '3/1/2026' the day and month could be either way round"),
        (timed("26-03-13", "26-03-14"), "", "day and year"), (timed("26-03-13", "26-03-14"), ":ymd", [0, 3, 86400, 4]),
        (timed("13/1/2026", "1/14/2026"), "", "line 2: '1/14/2026' has day, month and year in another order"),
        (timed("2026-02-28", "2026-02-29"), "", "line 2: the date of '2026-02-29' does not exist"),
        (timed("10:00", "10:61"), "", "line 2: '10:61' is not"), (timed("12:59", "1:00", "1:01"), "", "out of order"),
        (timed("10:00Z", "10:01"), "", "time zone"), (timed("10:00", "10:00"), "", "two values at one time"),
        (timed("2026-10-25 02:30", "2026-10-25 02:45", "2026-10-25 02:00"), "", "clocks were changed"),
        (timed("2026-03-01,10:00", "2026-03-02,"), "", "line 2: '2026-03-02 ' is not"),
        ("time,q\n2026-03-01 09:00,\n" + timed("2026-03-01 10:00", "2026-03-01 11:00"), "", "line 2: a cell is empty"),
        *((timed(*times, delimiter=delimiter), "", f"line {times.index('########') + 1}: '########' is a cell")
          for delimiter in ",;\t " for times in [("########", "10:00", "10:01"), ("10:00", "########", "10:01"),
                                                 ("0", "1", "########")]),
        (LOGGER.replace("2026-03-01 10:00", "########"), ":4", "line 5: '########' is a cell")])


@pytest.mark.parametrize("unit, seconds", [("min", 60), ("d", 86400)])
def test_random_dates_against_python(tmp_path, unit, seconds):
    rng = random.Random(seconds)
    forms = [("%Y-%m-%dT%H:%M:%S.%f%z", ""), ("%Y-%m-%d|%H:%M:%S", ""), ("%d.%m.%Y|%H:%M", ""), ("%d-%b-%Y %X", ""),
             ("%m/%d/%Y|%I:%M:%S %p", ":mdy"), ("%d/%m/%y|%H:%M", ":dmy"), ("%Y%m%dT%H%M%S%z", "")]
    cases = []
    for _ in range(200):
        (form, order), delimiter = rng.choice(forms), rng.choice(",;\t ")
        form = form.replace("|", rng.choice([" ", delimiter]))
        times = [datetime(1970, 1, 2, tzinfo=timezone.utc) + timedelta(days=rng.randrange(30000))]
        for _ in range(rng.randrange(1, 9)):
            times.append(times[-1] + timedelta(minutes=1 + int(10 ** rng.uniform(0, 5.5)),
                                               milliseconds=rng.randrange(1000) * ("%f" in form)))
        zones = [timezone(timedelta(minutes=30 * rng.randrange(-24, 25) * ("%z" in form))) for _ in times]
        lines = [f"{time.astimezone(zone):{form}}{delimiter}{i}\n" for i, (time, zone) in enumerate(zip(times, zones))]
        cases.append(("".join(lines), order, [x for i, time in enumerate(times)
                                              for x in ((time - times[0]).total_seconds() / seconds, i)]))
    names = save(tmp_path, [text for text, _, _ in cases])
    results = read(tmp_path, "-series", [name + case[1] for name, case in zip(names, cases)], "-time_unit", unit)
    for result, (text, _, wanted) in zip(results, cases):
        assert result == pytest.approx(wanted, rel=1e-15), text


def test_an_unknown_unit_is_refused():
    assert "-time_unit y: the unit must be s, min" in run("tests/input/readers", "-time_unit", "y", fails=True).stderr


def test_modelica_tables(tmp_path):
    check_cases(tmp_path, "-series", [
        (MODELICA, ":3", Q), (MODELICA, ":T", Q), (MODELICA, ":dat:3", Q), (MODELICA.replace(", ", "\t"), ":3", Q),
        (MODELICA.replace(",", ";").replace("#1", "#1;;"), ":3", Q), (TWO_TABLES, ":dat:3", Q),
        (TWO_TABLES, ":other:2", [0, 1, 1, 2]), (TWO_TABLES, ":other", [0, 1, 1, 2]),
        ("#1\ndouble step(4,2)\n0 0\n1 0\n1 5\n2 5\n", "", [0, 0, 1 - 2**-53, 0, 1, 5, 2, 5]),
        (MODELICA, "", "choose the values as FILE:COLUMN"), (TWO_TABLES, ":3", "the tables dat and other"),
        (TWO_TABLES, ":third:2", "holds dat other"), (MODELICA.replace("(3", "(4"), ":3", "cut short"),
        (MODELICA.replace("(3", "(2"), ":3", "declares 2 rows, but 3"),
        (MODELICA.replace("3)", "4)"), ":3", "declares 4"),
        (MODELICA.replace("60, 9,", "60,"), ":2", "line 5 does not have the columns")])


@pytest.mark.parametrize("rows", [129, 897, 20000])
def test_questions_about_long_tables(tmp_path, rows):
    """tests/input/series.c compares the answers of the tree with those of a walk along the rows."""
    rng = random.Random(rows)
    u = [0.0]
    while len(u) < rows:
        u += rng.choice([[u[-1]] * rng.randrange(rows // 3), [rng.gauss(0, 1) for _ in range(rng.randrange(200))]])
    (tmp_path / "u.csv").write_text("".join(f"{i},{value}\n" for i, value in enumerate(u[:rows])))
    run("tests/input/series", "-malloc_dump", cwd=tmp_path)


def test_the_hosts_locale_plays_no_part(tmp_path, monkeypatch):
    """Turkish has a decimal comma, and its capital of i is not I."""
    if not shutil.which("localedef") or subprocess.run(
            ["localedef", "-i", "tr_TR", "-f", "ISO-8859-9", tmp_path / "tr"], capture_output=True).returncode:
        pytest.skip("the locale cannot be made")
    monkeypatch.setitem(ENV, "LOCPATH", str(tmp_path))
    check_cases(tmp_path, "-series", [("U,TIME\n1.5,0.25\n2.5e-1,1\n", "", [0.25, 1.5, 1, 0.25])], "-locale", "tr")
    check_cases(tmp_path, "-matrix", [("%%MATRIXMARKET MATRIX ARRAY REAL GENERAL\n1 1\n0.5\n", "", [1, 1, 0.5])],
                "-locale", "tr")
