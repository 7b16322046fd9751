"""The interface for adding a method. The methods are in `benchmarks.paper.baselines`."""

from benchmarks.paper.baselines import Method, parse_methods

__all__ = ["Method", "parse_methods"]
