from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from emu8080.host.errors import InputError
from firmware.design import read_response

VALUES = [0.0, 1250.5, 830.25, -26.125, -0.00004, 3.0]
ROWS = ["0,0", "0.25,1250.5", "0.5,830.25", "0.75,-26.125", "1,-4e-05", "1.25,3"]
PLAIN = "\n".join(ROWS) + "\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
COLUMN = "".join(row.split(",")[1] + "\n" for row in ROWS)


def each(form, text=PLAIN, separator=","):
    rows = (row.split(separator) for row in text.splitlines())
    return "".join(form.format(*cells, n=n) + "\n" for n, cells in enumerate(rows))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "response.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_response(path, **options)

    return read


FORMS = {
    "plain": PLAIN,
    "heading": "time,value\n" + PLAIN,
    "title": 'Pump 3, run 2\nRate,4\n2024\n\n"t (s)","y (m³)"\n' + PLAIN,
    "empty rows": "\n,\n" + PLAIN.replace("\n", "\n\n , \n"),
    "comments": "# time,value\n" + PLAIN.replace("1,-", "# settled\n1,-"),
    "footer": PLAIN + "Total,2057.6\nExported by the logger\n",
    "BOM and CRLF": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r").rstrip(),
    "UTF-16 tabs": ("t\ty\n" + each("{}\t{}")).encode("utf-16"),
    "Latin-1": ("Tid;Värde\n" + EUROPEAN).encode("latin-1"),
    "semicolons": each("{};{}"),
    "decimal commas": "sep=;\nTid, s;Värde, V\n" + EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "blanks and decimal commas": EUROPEAN.replace(";", "  "),
    "quoted decimal commas": each('"{}","{}"', EUROPEAN, ";"),
    "aligned": each("{:>8} {:>12}"),
    "comma and blank": each("{}, {}"),
    "Markdown": "| t | y |\n|---|---|\n" + each("| {} | {} |"),
    "margins": each(",{},{},,"),
    "notes": each("{},{},ok"),
    "value first": "value,Time (s)\n" + each("{1},{0}"),
    "thousands": PLAIN.replace("1250.5", '"1,250.5"'),
    "European thousands": EUROPEAN.replace("1250", "1.250"),
    "spaced thousands": EUROPEAN.replace("1250", "1\u00a0250"),
    "accounting": PLAIN.replace("-26.125", "(26.125)"),
    "minus signs": PLAIN.replace("-", "−"),
    "fenced": f"```\n{PLAIN}```\n",
    "full width": PLAIN.replace("0", "０"),
    "units": each("{} s,{} V"),
    "units between blanks": each("{} s {} V"),
    "prefixes": each("{}s,{}V").replace("830.25V", "830250mV").replace("0.5s", "500ms"),
    "a column of units": "t,y,unit\n" + each("{},{},V").replace("1250.5,V", "1.2505,kV"),
    "a unit in the heading": "t,y (V)\n" + PLAIN.replace("830.25", "830250 mV"),
    "headings of two words": "Water level  Sample time\n" + each("{1}  {0}"),
    "a row of units": "level,elapsed\n(mm),(s)\n" + each("{1},{0}"),
    "pandas": ",time,level\n" + each("{n},{},{}"),
    "pandas without names": ",0,1\n" + each("{n},{},{}"),
    "R": '"time" "level"\n' + each('"{n}" {} {}'),
    "numbered": "#;t;y\n" + each("{n};{};{}"),
    "a note of two lines": each("{},{},ok").replace("ok", '"probe 1,\n2,3"', 2),
    "inches in notes": each('{},{},6" pipe'),
    "newest first": "\n".join(reversed(ROWS)),
    "Fortran": PLAIN.replace("e-", "D-"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_samples(read, form):
    response = read(FORMS[form])
    assert (response.values.tolist(), response.step, response.first) == (VALUES, 0.25, 0)
    assert not response.warnings


@pytest.mark.parametrize(
    "text",
    [
        COLUMN,
        "Run 4\n\nvalue\n" + COLUMN,
        COLUMN.replace(".", ","),
        "Värde, V\n" + COLUMN.replace(".", ",").replace("\n", "\n\n"),
        COLUMN.replace(".", ",").replace("\n", ";\n"),
        COLUMN.replace("\n", ",\n"),
        PLAIN,
    ],
)
def test_one_column_with_a_step(read, text):
    assert read(text, step=0.25).values.tolist() == VALUES


def test_a_stray_empty_line_in_one_column_is_pointed_out(read):
    assert not read(COLUMN.replace("\n", "\n\n"), step=1).warnings
    assert read(COLUMN.replace("830.25", ""), step=1).warnings[0].position.line == 3


def test_a_comma_between_whole_numbers_is_read_by_what_makes_sense(read):
    assert read("0,100\n1,61\n2,37\n3,22\n", step=1).values.tolist() == [100, 61, 37, 22]
    assert read("0,100\n1,61\n0,37\n0,22\n", step=1).values.tolist() == [0.1, 1.61, 0.37, 0.22]
    assert read("0,000;1,000\n0,125;0,500\n0,250;0,250\n").values.tolist() == [1, 0.5, 0.25]


@pytest.mark.parametrize("columns", [("2", "4"), ("T", " level")])
def test_columns_are_chosen_by_number_or_heading(read, columns):
    response = read(",t,flow,Level\n" + each("{n},{0},7,{1}"), columns=columns)
    assert (response.values.tolist(), response.step) == (VALUES, 0.25)


@pytest.mark.parametrize("form", ["{:.2f}", "{:.5g}", "{!r}"])
def test_rounded_times_are_even(read, form):
    text = "".join(f"{form.format(n / 3)},1\n" for n in range(400))
    assert read(text).step == approx(1 / 3, rel=1e-5)


@pytest.mark.parametrize(
    ("times", "impulse_at", "first", "count", "assumed"),
    [
        (0.5 + 0.5 * np.arange(20), None, 0.5, 20, "at time 0"),
        (-1.25 + 0.5 * np.arange(20), None, 0.25, 17, "at time 0"),
        (1.7e9 + 0.5 * np.arange(20), None, 0, 20, "at this first sample"),
        ([f"23:58:{n / 2:04.1f}" for n in range(20)], None, 0, 20, "at this first sample"),
        ([f"2024-05-01 10:00:{n / 2:04.1f}" for n in range(20)], None, 0, 20, "this first sample"),
        (100 + 0.5 * np.arange(20), 101, 0, 18, ""),
        (100 + 0.5 * np.arange(20), 90, 10, 20, ""),
    ],
)
def test_the_time_of_the_impulse(read, times, impulse_at, first, count, assumed):
    response = read("".join(f"{time},1\n" for time in times), impulse_at=impulse_at)
    assert (response.step, response.first, len(response.values)) == (0.5, first, count)
    assert len(response.warnings) == bool(assumed)
    assert all(assumed in warning.message for warning in response.warnings)


HEADED = "Title\ntime,value\n" + PLAIN
DRIFTING = "".join(f"{n + n * n / 8000:.4f},1\n" for n in range(60))


@pytest.mark.parametrize(
    ("text", "options", "line", "message"),
    [
        (HEADED.replace("830.25", "83O.25"), {}, 5, "'83O.25' is not a number"),
        (HEADED.replace("830.25", "1e999"), {}, 5, "not a number"),
        (HEADED.replace("830.25", "830,25"), {}, 5, "more numbers"),
        (HEADED.replace("0,0", "about 0,0"), {}, 3, "'about 0' is not a number"),
        (HEADED.replace("0.75,", "0.4,"), {}, 6, "must rise, but 0.4 follows 0.5"),
        (each("{},{} V").replace("3 V", "3 A"), {}, 6, "in A, but the column starts in V"),
        ("t,y,y\n" + each("{0},{1},{1}"), {"columns": ("t", "y")}, 1, "2 and 3 are both"),
        (HEADED.replace("830.25", "830 mV"), {}, 4, "no unit, but others are in mV"),
        ("t water level\n" + each("{} {}"), {"columns": ("t", "water")}, 2, "choose by number"),
        (HEADED + HEADED, {}, 9, "'Title' is not a number"),
        (EUROPEAN.replace("830,25", "830.25"), {}, 3, "decimal mark is ','"),
        (COLUMN, {"step": 1e300}, 6, "1e-20 to 1e20"),
        (COLUMN, {}, 1, "--step"),
        ("0,5\n0,75\n0,25\n", {}, 3, "decimal commas, give --step"),
        (HEADED, {"step": 0.5}, 4, "0.25 apart"),
        (HEADED, {"impulse_at": 5}, 8, "end before the impulse"),
        (HEADED, {"columns": ("time", "valeu")}, 2, "did you mean value"),
        (each("{n},{},{}"), {}, 1, "--columns 1,3"),
        ("time,value\n0,1\n", {}, 2, "too few points"),
        ("time,value\n", {}, 1, "no rows of numbers"),
        ("", {}, 1, "no rows of numbers"),
        (b"PK\x03\x04\x14\x00\x00\x00\x08", {}, 1, "binary"),
    ],
)
def test_faults_name_their_line(read, text, options, line, message):
    with pytest.raises(InputError, match=message) as caught:
        read(text, **options)
    assert caught.value.diagnostics[0].position.line == line


@pytest.mark.parametrize(
    ("old", "new", "times", "line", "remark"),
    [
        ("0.75,", "0.8,", [0, 0.25, 0.5, 0.8, 1, 1.25], 6, "2 uneven"),
        ("0.75,", "0.5,", [0, 0.25, 0.5, 0.5, 1, 1.25], 6, "1 repeated, 1 after a gap"),
        ("0.5,830.25\n", "", [0, 0.25, 0.75, 1, 1.25], 5, "1 after a gap"),
        ("830.25", "", [0, 0.25, 0.75, 1, 1.25], 5, "left out"),
        (",830.25", "", [0, 0.25, 0.75, 1, 1.25], 5, "left out"),
        ("830.25", "#N/A", [0, 0.25, 0.75, 1, 1.25], 5, "left out"),
        ("0,0", "0,nan", [0.25, 0.5, 0.75, 1, 1.25], 3, "left out"),
        ("1.25,3", "NaN,3", [0, 0.25, 0.5, 0.75, 1], 8, "left out"),
    ],
)
def test_irregular_samples_are_used_with_a_remark(read, old, new, times, line, remark):
    response = read(HEADED.replace(old, new))
    assert response.times.tolist() == times
    (warning,) = response.warnings
    assert (warning.position.line, remark in warning.message) == (line, True)


def test_a_time_that_may_be_in_hours_is_pointed_out(read):
    assert "minutes and seconds" in read("0:00,5\n0:05,4\n0:10,3\n").warnings[0].message
    assert not read("0:00.0,5\n0:05.0,4\n0:10.0,3\n").warnings


def test_drifting_times_are_kept(read):
    response = read(DRIFTING)
    assert response.times[-1] == 59.4351 and "drift" in response.warnings[0].message


def test_a_gap_in_one_column_keeps_its_time(read):
    response = read(COLUMN.replace("830.25", "#DIV/0!"), step=2)
    assert response.times.tolist() == [0, 2, 6, 8, 10]


@pytest.mark.parametrize("heading", ["", "Sample,y\n", ",y\n", "n,y\n", "Messung,y\n"])
def test_sample_numbers_are_not_taken_for_times_in_silence(read, heading):
    text = heading + each("{n},{1}")
    assert "counts the rows" in read(text).warnings[0].message
    timed = read(text, step=0.25)
    assert (timed.values.tolist(), timed.step, timed.warnings) == (VALUES, 0.25, ())
    assert not read("Time (s),y\n" + each("{n},{1}")).warnings


@pytest.mark.parametrize(
    ("cells", "decimal", "values", "in_doubt"),
    [
        ("1,500 1,005 910", None, [1500, 1005, 910], False),
        ("1.500 1.005 910", None, [1500, 1005, 910], False),
        ("2 1,213 1,005", None, [2, 1.213, 1.005], False),
        ("1,500 1,005 0,910", None, [1.5, 1.005, 0.91], False),
        ("1,200,500 9,500 1,005", None, [1200500, 9500, 1005], False),
        ("12,000 10,858 9,825", None, [12, 10.858, 9.825], True),
        ("12,000 10,858 9,825", "point", [12000, 10858, 9825], False),
        ("12.000 10.858 9.825", None, [12, 10.858, 9.825], True),
        ("12.000 10.858 9.825", "comma", [12000, 10858, 9825], False),
    ],
)
def test_separators_are_decided_from_the_whole_column(read, cells, decimal, values, in_doubt):
    text = "t\ty\n" + "".join(f"{n}\t{cell}\n" for n, cell in enumerate(cells.split()))
    response = read(text, decimal=decimal)
    assert response.values.tolist() == values
    assert ["--decimal" in warning.message for warning in response.warnings] == [True] * in_doubt


@pytest.mark.parametrize(
    "times",
    [
        "23:59:40|00:00:00|00:00:20",
        "11:59:40 PM|12:00:00 AM|12:00:20 AM",
        "01/05/2024 23:59:40|02/05/2024 00:00:00|02/05/2024 00:00:20",
        "5/1/2024 11:59:40 PM|5/2/2024 12:00:00 AM|5/2/2024 12:00:20 AM",
        "31.12.24 23:59:40|01.01.25 00:00:00|01.01.25 00:00:20",
        "2024-10-27T02:59:40+02:00|2024-10-27T02:00:00+01:00|2024-10-27T01:00:20Z",
    ],
)
def test_clocks_and_dates_count_in_seconds(read, times):
    assert read("".join(f"{time};1\n" for time in times.split("|"))).times.tolist() == [0, 20, 40]


@given(
    st.sampled_from([form for form in FORMS.values() if isinstance(form, str)]),
    st.lists(st.tuples(st.integers(0, 150), st.text('019,.;\t\n"-e: #', max_size=3)), max_size=5),
    st.sampled_from([None, 0.25]),
)
def test_a_damaged_file_is_read_or_refused(read, text, edits, step):
    for place, insert in edits:
        text = text[:place] + insert + text[place + 1 :]
    with suppress(InputError):
        assert np.all(np.isfinite(read(text, step=step).times))
