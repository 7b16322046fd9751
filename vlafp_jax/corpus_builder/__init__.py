"""Builds a corpus of training and test audio from a manifest of its sources."""
