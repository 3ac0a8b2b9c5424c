"""The built-in plans. A `labsuite.plans` entry point names the path of a TOML file."""

from pathlib import Path

LIF_PAPER = Path(__file__).with_name("lif-paper.toml")
ADIABATIC_PAPER = Path(__file__).with_name("adiabatic-paper.toml")
RAF_PAPER = Path(__file__).with_name("raf-paper.toml")
