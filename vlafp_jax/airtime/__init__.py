"""Searching kept airtime. Its fingerprints tell where to listen, and the matcher judges."""
