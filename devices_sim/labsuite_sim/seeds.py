"""Random numbers that depend on their keys alone: not on the process, or on what was drawn before."""

import hashlib

import numpy as np


def seeded(*keys: object) -> np.random.Generator:
    digest = hashlib.sha256(repr(keys).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))
