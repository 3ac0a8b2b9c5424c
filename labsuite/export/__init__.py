"""Data for other tools."""
