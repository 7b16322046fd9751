"""Each kind of source, turned into the same few `items`: sound, and what is known between it."""
