"""Nearest-neighbour search. All of it can be rebuilt from `storage`."""
