"""Fits a twin's circuit parameters to a result."""
