"""Measurements of the `vlafp` tool: accuracy, speed, scale and endurance."""
