"""Procedures for the 28 nm leaky integrate-and-fire neuron of Besrou et al."""
