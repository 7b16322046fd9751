"""`vlafp serve`. Only the web layer needs the `server` extra; the log can be read without it."""
