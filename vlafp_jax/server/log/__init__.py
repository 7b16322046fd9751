"""What a server has heard, in SQLite."""
