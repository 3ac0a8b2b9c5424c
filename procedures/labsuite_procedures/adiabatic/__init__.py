"""Measurements of the 180 nm adiabatic neuron array of Massarotto et al. (2024)."""
