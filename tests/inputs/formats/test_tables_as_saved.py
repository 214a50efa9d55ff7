import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Event
from support.logs import at, codes, events, read, reasons

HEADER = "unit,start,end\n"
FIRST, SECOND = "Süd €,2026-03-25 08:00,2026-03-25 09:30\n", "b,2026-03-26 10:00,\n"
CLEAN = HEADER + FIRST + SECOND
EXPECTED = [
    Event(None, "Süd €", at("2026-03-25T08:00"), "outage", end=at("2026-03-25T09:30")),
    Event(None, "b", at("2026-03-26T10:00"), "outage"),
]


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(merged=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        if merged:
            sheet.merge_cells(merged)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def moment(text):
    return datetime.fromisoformat(text)


SAVED = {
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", ", ", " ; ")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{module.__name__: module.compress(CLEAN.encode("utf-16")) for module in (gzip, bz2, lzma)},
    "zip": zipped(log=CLEAN),
    "no last line end": CLEAN.rstrip(),
    "DOS end mark": CLEAN + "\x1a",
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "sep line": "sep=^\n" + CLEAN.replace(",", "^"),
    "title": "\n\nOutages; start, and end\n\n" + CLEAN,
    "export details": "Start:,2026-01-01,End:,2026-04-01\n# by the historian\n" + CLEAN,
    "empty rows": HEADER + ",,\n" + FIRST + "\n   \n" + SECOND + ",,\n\n",
    "an empty column": CLEAN.replace("\n", ",\n"),
    "units row": HEADER + ",(UTC),(UTC)\n" + FIRST + SECOND,
    "units in words": HEADER + 'Units,"Month Day, Year",Hour:Minute\n' + FIRST + SECOND,
    "total and footer": CLEAN + "Total,,2 outages\n(2 rows affected)\n",
    "two files joined": "\ufeff" + HEADER + FIRST + "\ufeff" + HEADER + SECOND,
    "code fence": f"```csv\n{CLEAN}```\n",
    "markdown": "".join(
        f"| {line.replace(',', ' | ')} |\n" for line in (HEADER + "---,---,---\n" + FIRST + SECOND).splitlines()
    ),
    "workbook": workbook(
        about=[["Exported by the historian"]],
        log=[
            ["Outages"],
            [],
            ["Unit", "Start", "End"],
            ["Süd €", moment("2026-03-25 08:00"), moment("2026-03-25 09:30")],
            ["b", "26/03/2026 10:00", None],
        ],
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_an_ordinary_file_reads_as_a_clean_one(name):
    batch = read(SAVED[name], timezone="UTC")
    assert (batch.events, batch.refusals, batch.warnings) == (EXPECTED, [], [])


@pytest.mark.parametrize("title", ["", "\nOutages\n"])
@pytest.mark.parametrize("mark", [",", ", ", ";", "\t"])
def test_a_table_with_no_header_is_read_by_numbered_columns(title, mark):
    log = title + (FIRST + SECOND).replace(",", mark)
    with pytest.raises(InputError, match=r'there is no header.*"column 3"\.'):
        read(log)
    assert events(log, columns={"unit": "column 1", "start": "column 2", "end": "column 3"}) == EXPECTED


@pytest.mark.parametrize("cell", ["#REF!", "=B2+30"])
def test_a_cell_that_a_workbook_could_not_work_out_is_no_open_outage(cell):
    batch = read(workbook(log=[["unit", "start", "end"], ["a", 10, cell], ["b", 10, 20]]), time_unit="minutes")
    assert (batch.rows, reasons(batch)[2].startswith(f'end "{cell}" ')) == ([3], True)


def test_an_accent_far_down_a_windows_file():
    found = events((HEADER + SECOND * 10_000 + FIRST).encode("cp1252"))
    assert (len(found), found[-1]) == (10_001, EXPECTED[0])


def test_rows_are_numbered_as_an_editor_shows_them():
    batch = read(
        'Title\n\nunit,start,end,note\na,1,2,"two\nlines"\n\na,x,2,\na,1,2,,extra\na,1,2,\n'.replace("\n", "\r\n")
    )
    assert (batch.rows, list(reasons(batch))) == ([4, 9], [7, 8])
    assert '"extra"' in reasons(batch)[8]


def test_a_sum_of_numeric_times_is_no_outage():
    assert [event.unit for event in events("unit,start,end\na,10,20\nb,30,40\nTotal,40,60\n")] == ["a", "b"]


@pytest.mark.parametrize("last", ["", '"'])
def test_an_open_quote_cannot_swallow_rows_unseen(last):
    batch = read(f'unit,start,end,note\na,1,2,"5 inch\nb,3,4,pipe{last}\n')
    assert "not closed" in reasons(batch)[2]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short"),
        (zipped(a=CLEAN, b=CLEAN), "an archive of 2 files"),
        (SAVED["workbook"][:900], "damaged"),
        (zipped(**{"xl/workbook.xml": "<"}), "not a workbook"),
        (b"SQLite format 3\0\x10\0\x01\x01", "not a format"),
    ],
)
def test_a_file_that_cannot_be_read(content, words):
    with pytest.raises(InputError, match=f"log: .*{words}"):
        read(content)


def test_a_workbooks_own_types_and_merged_cells():
    rows = [["unit", "date", "start", "end"], [7, date(2026, 3, 25), time(8), time(9, 30)]]
    batch = read(workbook("A2:A3", log=[*rows, [None, date(2026, 3, 26), time(10)], [8, "?", "x"]]))
    assert [(event.unit, event.time, event.end) for event in batch.events] == [
        ("7", each.time, each.end) for each in EXPECTED
    ]
    assert list(reasons(batch)) == [4]


def test_a_workbooks_24_00():
    [outage] = events(workbook(log=[["date", "start", "end"], [date(2026, 3, 25), time(23), timedelta(days=1)]]))
    assert outage.end == at("2026-03-26T00:00")


def test_sheets_with_the_same_header_are_all_read():
    header = ["unit", "start", "end"]
    book = workbook(jan=[header, ["a", 1, 2]], feb=[header, ["b", 3, 4]], plan=[["job", "start", "end"], ["c", 5, 6]])
    batch = read(book, time_unit="hours")
    assert ([event.unit for event in batch.events], codes(batch)) == (["a", "b"], ["several-sheets", "unread-sheets"])
    assert [event.unit for event in events(book, sheet="Feb")] == ["b"]
    with pytest.raises(InputError, match='no sheet is named "mar"; it has "jan", "feb", "plan"'):
        read(book, sheet="mar")
