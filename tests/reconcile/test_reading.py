"""How each column and worksheet was read is said, and can be set."""

import io
import subprocess
import sys
import zipfile
from datetime import datetime

import openpyxl
import pytest

from tests.reconcile.logs import checked, play, verdicts
from vlafp_jax import ConfigError, SheetError
from vlafp_jax.reconcile import parse_schedule
from vlafp_jax.reconcile.report import report_page

LOG = [play("a", "07:00"), play("a", "08:00"), play("a", "09:00", "jazz-fm.wav")]
HEADER, SEVEN, EIGHT = ["spot", "time"], ["a", "2026-03-02 7:00"], ["a", "2026-03-02 8:00"]


def workbook(sheets, merge=None, hidden=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    if merge:
        sheet.merge_cells(merge)
    book.save(file)
    return file.getvalue()


def statuses(*arguments, **options):
    return [each for each in verdicts(*arguments, LOG, **options) if each != "unbooked"]


@pytest.mark.parametrize(
    ("count", "station"), [("No. of spots", "Radio station"), ("Units", "Call letters")]
)
def test_usual_headers(count, station):
    saved = f"Spot,Date,Daypart,{count},{station}\na,2026-03-02,6-10,2,Jazz FM"
    assert statuses(saved) == ["aired", "missed"]
    assert f"station from {station!r}, count from {count!r}" in checked(saved, LOG).notes[0]


def test_a_column_that_is_not_read_is_named_and_can_be_chosen():
    saved = "Motiv,Date,Daypart,Sender,Anzahl,,Source\na,2026-03-02,6-10,Jazz FM,2,x,web"
    with pytest.raises(SheetError, match=r"no header.*'Motiv'.*--column"):
        checked(saved, LOG)
    result = checked(saved, LOG, columns={"spot": "motiv", "station": ""})
    assert "only carried into the records: 'Sender', 'Anzahl', 'Source'" in result.notes[0]
    assert "if the station or the count is in 'Sender', 'Anzahl'" in result.warnings[0]
    assert "column 6 has no header" in result.warnings[1]
    chosen = {"reference": "Motiv", "station": "SENDER", "count": "Anzahl"}
    assert statuses(saved, columns=chosen) == ["aired", "missed"]
    with pytest.raises(SheetError, match="no column 'zahl' to read as count"):
        checked(saved, LOG, columns=chosen | {"count": "Zahl"})
    with pytest.raises(ConfigError, match="cannot be 'rate'"):
        checked(saved, LOG, columns={"rate": "Anzahl"})


def test_empty_cells_zero_counts_titles_and_totals_are_mentioned():
    rows = [
        "Jazz FM",
        "spot,time,station,spots",
        *(f"a,2026-03-02 7:00,{end}" for end in ("A,", ",1", "A,0")),
        "Total,,,2",
    ]
    result = checked("\n".join(rows), LOG)
    said = " ".join(result.notes + result.warnings)
    for words in (
        "header: 'Jazz FM'",
        "count is empty in row 3",
        "station is empty in row 4",
        "is 0 in row 5",
        "totals: row 6",
    ):
        assert words in said


def test_a_merged_station_holds_for_each_row_and_a_merged_count_is_refused():
    rows = [[*HEADER, "station"], ["a", "2026-03-02 9:00", "Jazz FM"], EIGHT]
    assert statuses(workbook({"March": rows}, "C2:C4")) == ["aired", "missed"]
    with pytest.raises(SheetError, match="row 3: its count is merged"):
        statuses(workbook({"March": [[*HEADER, "spots"], [*SEVEN, 2], EIGHT]}, "C2:C3"))


def test_worksheets_that_are_named_after_stations():
    tabs = {"Radio One": [HEADER, SEVEN], "Jazz FM": [HEADER, EIGHT], "KXYZ": [HEADER, EIGHT]}
    assert statuses(workbook(tabs)) == ["aired", "outside_tolerance", "unknown_station"]
    weeks = workbook({"Week 1": [HEADER, SEVEN], "Week 2": [HEADER, EIGHT]})
    assert "--column station=worksheet" in checked(weeks, LOG).warnings[0]
    assert statuses(weeks, columns={"station": "worksheet"}) == ["unknown_station"] * 2


def test_a_worksheet_that_is_not_read_is_named():
    tabs = {"A": [HEADER, SEVEN], "B": [["Motiv", "time"], EIGHT], "Old": [HEADER, EIGHT], "C": []}
    saved = workbook(tabs, hidden=["Old"])
    first, second = checked(saved, LOG).warnings
    assert "'B' was not read: no header with the columns spot, time (it has 'Motiv'" in first
    assert "'Old' was not read: it is hidden" in second
    records = checked(saved, LOG, columns={"spot": "Motiv"}).records
    assert [(row["worksheet"], row["status"]) for row in records[:2]] == [
        ("A", "aired"),
        ("B", "aired"),
    ]


def test_one_advertiser_s_report_names_no_other_title_worksheet_or_spot():
    header = [*HEADER, "advertiser"]
    tabs = {
        "Mine": [["Acme and Globex"], header, ["globex-", EIGHT[1], "Acme"]],
        "Globex": [header, ["globex1", EIGHT[1], "Globex"]],
        "Globex rates": [["x"]],
    }
    log = [play("globex1", "08:00")]
    for advertiser, count in (("Acme", 0), (None, 1)):
        page = report_page(checked(workbook(tabs), log, advertiser=advertiser), [], lambda _: None)
        assert "was not read" in page
        assert [min(1, page.count(name)) for name in ("Globex", "globex1")] == [count] * 2


def test_a_formula_needs_its_saved_value_and_an_error_is_no_empty_cell():
    header = [*HEADER, "spots", "station"]
    with pytest.raises(SheetError, match="row 2: the formula in C2 has no saved value"):
        statuses(workbook({"A": [header, [*SEVEN, "=1+1"]]}))
    saved = workbook({"A": [header, [*SEVEN, 1, "#N/A"], ["Total", None, "=SUM(C2:C2)"]]})
    assert statuses(saved) == ["unknown_station"]


def test_midnight_in_a_column_of_times():
    rows = [HEADER, ["a", datetime(2026, 3, 2)], ["a", datetime(2026, 3, 2, 7)]]
    assert statuses(workbook({"A": rows})) == ["missed", "aired"]


def ods(*rows):
    """A cell is text, or a pair of its attributes and its text, or None where it is covered."""

    def cell(given):
        if given is None:
            return "<table:covered-table-cell/>"
        more, text = ('office:value-type="string"', given) if isinstance(given, str) else given
        return f"<table:table-cell {more}>{text and f'<text:p>{text}</text:p>'}</table:table-cell>"

    spaces = " ".join(f'xmlns:{each}="urn:{each}"' for each in ("office", "table", "text"))
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    table, file = f'<table:table table:name="A">{body}</table:table>', io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:document {spaces}>{table}</office:document>")
    return file.getvalue()


def test_ods_with_merged_cells_and_formulas():
    header = [*HEADER, "station"]
    tall = ('office:value-type="string" table:number-rows-spanned="2"', "Jazz FM")
    saved = ods(header, ["a", "2026-03-02 9:00", tall], [*EIGHT, None])
    assert statuses(saved) == ["aired", "missed"]
    with pytest.raises(SheetError, match="row 2: the formula in column 3 has no saved value"):
        statuses(ods(header, [*SEVEN, ('table:formula="of:=D1"', "")]))


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        (b"spot,time,spots\n" + b"a,2026-03-02 7:00,4\n" * 3, "row 4: .*limit of 10 bookings"),
        (b"spot,time\n" + b"a,2026-03-02 7:00\n" * 11, "row 12: is past the limit of 10 rows"),
        (b"spot,time,spots,note\na,2026-03-02 7:00,9," + b"x" * 2000, "row 2: .*very long rows"),
        (b"spot,time,spots,date\na,7:00,1,2026-01-01 to 2026-12-31", "row 2: .*flights"),
        (b"spot,time\n" + b" " * 5000, "is over 0.004 MB"),
    ],
    ids=["counts", "rows", "text", "days", "bytes"],
)
def test_a_schedule_past_its_limit_is_refused(saved, message):
    with pytest.raises(SheetError, match=message):
        parse_schedule(saved, "s", most_bookings=10)


def test_a_far_cell_cannot_fill_the_memory():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["CA1000000"] = "x"
    book.save(file)
    with pytest.raises(SheetError, match="too large"):
        parse_schedule(file.getvalue(), "s", most_bookings=1000)


def test_datasets_load_no_library_for_sheets():
    code = "import sys, vlafp_jax.datasets.sheets; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True, text=True)
    assert "vlafp_jax.sheets" in done.stdout.split()
    assert not {"chardet", "openpyxl", "python_calamine"} & set(done.stdout.split())
