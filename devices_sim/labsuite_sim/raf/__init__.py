"""The 22 nm resonate-and-fire neuron and its bench."""
