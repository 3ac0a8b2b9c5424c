"""The 180 nm adiabatic neuron array of Massarotto et al. (2024), doi:10.1038/s44335-024-00013-1."""
