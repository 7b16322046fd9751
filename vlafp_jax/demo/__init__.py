"""A self-contained demonstration on synthetic audio."""
