"""The SCPI language, as every simulated text instrument speaks it."""
