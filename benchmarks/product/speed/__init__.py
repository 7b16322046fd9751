"""The measures of `python -m benchmarks.runtime`."""
