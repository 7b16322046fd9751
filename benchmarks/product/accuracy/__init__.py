"""The sections of `python -m benchmarks.accuracy`, the audio that they make, and the tools."""
