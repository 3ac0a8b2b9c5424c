"""Drivers for the built-in instruments."""
