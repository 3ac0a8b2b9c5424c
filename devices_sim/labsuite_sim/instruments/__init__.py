"""Simulated instruments, a file per model."""
