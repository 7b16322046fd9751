"""Variable-length audio fingerprinting."""
