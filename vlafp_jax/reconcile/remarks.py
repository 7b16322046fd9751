"""Saying how a schedule was read, so that nothing is misread in silence."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from vlafp_jax.reconcile.columns import WORKSHEET, Reading
from vlafp_jax.sheets import Sheet

_MOST_LISTED = 10


class Remark(NamedTuple):
    text: str
    is_warning: bool = False
    # What a limited page shows instead: titles, worksheets and guesses may name rivals.
    discreet: str | None = None
    place: str | None = None  # of the table that it is about


def listed(items: Iterable[object], most: int = _MOST_LISTED) -> str:
    every = [*map(str, items)]
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" * (len(every) > most))


def on_file(name: str, sheet: Sheet) -> list[Remark]:
    remarks = [
        Remark(
            f"{name}: the worksheet {title!r} was not read: {why}; if it holds bookings, show it "
            "and name its columns with --column FIELD=HEADER",
            is_warning=True,
            discreet=f"{name}: a worksheet was not read",
        )
        for title, why in sheet.unread.items()
    ]
    if sheet.encoding and not sheet.encoding.lower().startswith(("utf", "ascii")):
        remarks.append(Remark(f"{name}: was read as {sheet.encoding}; --encoding overrides that"))
    return remarks


def on_table(reading: Reading, totals: Sequence[int], *, among: int) -> list[Remark]:
    """`totals` are the rows that were skipped, and `among` is the number of tables."""
    table = reading.table
    read = [f"{field} from {table.headers[name]!r}" for field, name in reading.columns.items()]
    if reading.station:
        read.append("station from the worksheet's name")
    texts = [f"read {', '.join(read)}"]
    used = reading.columns.values()
    unread = [repr(text) for name, text in table.headers.items() if name not in used]
    if unread:
        texts.append(f"not read, only carried into the records: {listed(unread, 100)}")
    if "station" not in reading.columns and not reading.station:
        texts.append("no column is the station, so any station meets a booking")
    if "count" not in reading.columns:
        texts.append("no column is the count, so each row is one booking")
    if totals:
        texts.append(f"skipped as totals: row {listed(totals)}")
    remarks = [Remark("; ".join(texts))]
    if table.above:
        titles = listed(repr(each[:80]) for each in table.above)
        remarks.append(Remark(f"skipped above the header: {titles}", discreet=""))
    remarks += [Remark(text, True) for text in _doubts(reading, set(totals), unread, among)]
    return [
        each._replace(text=f"{table.place}: {each.text}", place=table.place) for each in remarks
    ]


def _doubts(reading: Reading, totals: set[int], unread: list[str], among: int) -> Iterator[str]:
    table, columns = reading.table, reading.columns
    rows = [row for row in table.rows if row.number not in totals]
    has_station = "station" in columns or reading.station
    lacking = ["station"] * (not has_station) + ["count"] * ("count" not in columns)
    if unread and lacking:
        yield (
            f"if the {' or the '.join(lacking)} is in {listed(unread)}, say so with "
            f"--column {lacking[0]}=HEADER"
        )
    if among > 1 and not has_station:
        yield f"if the worksheet's name is the station, say so with --column station={WORKSHEET}"
    for field, outcome in (("station", "any station meets it"), ("count", "it is one booking")):
        empty = [row.number for row in rows if field in columns and not reading.get(row, field)]
        if empty:
            yield f"the {field} is empty in row {listed(empty)}, so {outcome}"
    if none := [row.number for row in rows if reading.get(row, "count") == "0"]:
        yield f"the count is 0 in row {listed(none)}, so nothing is booked there"
    if table.unnamed:
        yield f"column {listed(table.unnamed)} has no header, and was not read"
    if table.repeated:
        yield f"two columns are named {listed(table.repeated)}; only one cell of them is carried"
