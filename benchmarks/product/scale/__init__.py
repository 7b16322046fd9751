"""The measures of `python -m benchmarks.scale`."""
