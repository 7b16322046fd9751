"""A play log as a workbook, a player's skip list, or a track list."""

import io
from collections.abc import Sequence
from datetime import datetime

from vlafp_jax.errors import ConfigError
from vlafp_jax.output.text import printable
from vlafp_jax.output.writers import Row

TIMELINE_FIELDS = ("position", "duration", "title", "artist", "station")  # for the last two
_MOST_ROWS = (1 << 20) - 1  # of a worksheet, under its header
_WIDEST = 40


def as_workbook(fields: Sequence[str], rows: Sequence[Row]) -> bytes:
    """Local times are real dates that show their offset, and text is never a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if len(rows) > _MOST_ROWS:
        raise ConfigError(f"{len(rows):,} plays do not fit in a worksheet; choose --format csv")
    book, file = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("Plays")
    sheet.freeze_panes = "A2"
    for number, field in enumerate(fields, 1):
        width = max(len(field), 0, *(len(str(row[field] or "")) for row in rows[:1000]))
        sheet.column_dimensions[get_column_letter(number)].width = min(width, _WIDEST) + 2

    def cell(field: str, value: object) -> object:
        if not isinstance(value, str):
            return value
        if field in ("start", "end"):
            made = WriteOnlyCell(sheet, datetime.fromisoformat(value).replace(tzinfo=None))
            made.number_format = f'yyyy-mm-dd hh:mm:ss "{value[19:]}"'
        else:
            made = WriteOnlyCell(sheet, printable(value).translate({0xFFFE: None, 0xFFFF: None}))
            made.data_type = "s"
        if not field:
            made.font = Font(bold=True)
        return made

    sheet.append([cell("", field) for field in fields])
    for row in rows:
        sheet.append([cell(field, row[field]) for field in fields])
    book.save(file)
    return file.getvalue()


def as_edl(rows: Sequence[Row]) -> str:
    """MPlayer's and Kodi's list of cuts, which may not overlap."""
    cuts: list[list[float]] = []
    for row in _in_one_recording(rows):
        start, end = row["position"], row["position"] + row["duration"]
        if cuts and start <= cuts[-1][1]:
            cuts[-1][1] = max(cuts[-1][1], end)
        else:
            cuts.append([start, end])
    return "".join(f"{start:.3f}\t{end:.3f}\t0\n" for start, end in cuts)


def as_chapters(rows: Sequence[Row]) -> str:
    """`1:02:03 Artist - Title`, as the description of a mix or a video has them."""
    lines = []
    for row in _in_one_recording(rows):
        minutes, seconds = divmod(max(0, round(row["position"])), 60)
        lead = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
        name = " - ".join(filter(None, (row["artist"], row["title"])))
        lines.append(f"{lead}:{seconds:02} {printable(name)}\n")
    return "".join(lines)


def _in_one_recording(rows: Sequence[Row]) -> list[Row]:
    if len(sources := sorted({row["station"] for row in rows})) > 1:
        raise ConfigError(
            f"this format is for one recording, and the plays are from {len(sources)}; choose "
            f"one with --station, such as {sources[0]!r}"
        )
    if any(row["position"] is None for row in rows):
        raise ConfigError("a log has no query_start; give it as `vlafp monitor` printed it")
    return sorted(rows, key=lambda row: row["position"])
