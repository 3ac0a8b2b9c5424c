"""Circuit models and simulated instruments."""
