"""The paper's tables and figures: its protocols, its baselines and its ablations."""
