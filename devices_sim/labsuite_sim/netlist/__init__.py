"""A user's SPICE netlist as the simulated chip, solved by their ngspice."""
