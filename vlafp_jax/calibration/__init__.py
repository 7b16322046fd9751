"""Fits the matcher's score to a set of weights, on queries whose answers are known."""
