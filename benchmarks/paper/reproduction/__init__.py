"""`python -m benchmarks.reproduce`: from nothing to the paper's four tables."""
