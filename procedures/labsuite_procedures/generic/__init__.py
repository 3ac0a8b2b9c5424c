"""Procedures for any instrument that a bench file names."""
