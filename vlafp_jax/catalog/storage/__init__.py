"""The record of truth: references and their vectors, in one SQLite file."""
