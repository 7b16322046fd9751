"""Catalogues on disk: records and vectors in SQLite, and a search index that can be rebuilt."""

from vlafp_jax.catalog.descriptions import CatalogInfo, FileStamp, Reference
from vlafp_jax.catalog.store import Store

__all__ = ["CatalogInfo", "FileStamp", "Reference", "Store"]
