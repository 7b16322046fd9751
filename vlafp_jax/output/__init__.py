"""Results as tables, JSON Lines, CSV, labels, plots and an HTML report."""
