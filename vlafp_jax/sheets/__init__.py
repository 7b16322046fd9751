"""Tables as spreadsheets save them, read rightly or refused with the row and the remedy."""

from vlafp_jax.sheets.rows import Row, Sheet, Table, field_name
from vlafp_jax.sheets.table import read_file, read_rows, read_sheet

__all__ = ["Row", "Sheet", "Table", "field_name", "read_file", "read_rows", "read_sheet"]
