"""Procedures for any spiking neuron, whatever its supply, input, polarity and rate."""
