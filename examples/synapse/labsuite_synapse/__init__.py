"""An example plugin: a chip model, a bench, a driver, a procedure and a plan."""

from pathlib import Path

BATCH = Path(__file__).with_name("batch.toml")
