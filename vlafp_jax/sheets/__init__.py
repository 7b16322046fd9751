"""Tables as spreadsheets save them, read rightly or refused with the row and the remedy."""

from vlafp_jax.sheets.table import Row, field_name, read_file, read_rows

__all__ = ["Row", "field_name", "read_file", "read_rows"]
