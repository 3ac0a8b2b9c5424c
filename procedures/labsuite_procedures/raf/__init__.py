"""Procedures for the 22 nm resonate-and-fire neuron."""
