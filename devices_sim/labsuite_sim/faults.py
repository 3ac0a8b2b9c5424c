"""Faults that a test injects into a simulated bench, and what they do to a reply."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

REPLY_FAULTS = ("late", "missing", "garbled", "truncated")
LINK_FAULTS = ("dropped", "unplugged")
CONDITIONS = ("compliance", "interlock", "no_trigger", "no_option")


@dataclass
class Fault:
    """One fault, as `SimulatedBench.inject` returns it. `struck` says whether it has happened."""

    KINDS: ClassVar[tuple[str, ...]] = (*REPLY_FAULTS, *LINK_FAULTS, "reset", "front_panel", *CONDITIONS)

    kind: str
    at: int
    address: str | None = None
    delay: float | None = None
    struck: bool = False


@dataclass
class Exchange:
    """One write by the host, and whether the instrument sent anything before the next write to it."""

    number: int
    address: str
    sent: bytes
    answered: bool = False


def garble(reply: bytes, text: bool, rng: np.random.Generator) -> bytes:
    """A burst of line noise, one to four bytes long.

    In a text reply the noise is not ASCII, and it spares the samples of a binary block: SCPI has no checksum,
    so no driver could see one digit or sample swapped for another.
    """
    noisy = np.frombuffer(reply, np.uint8).copy()
    block = text and reply.startswith(b"#") and reply[1:2].isdigit()
    exposed = noisy[: 2 + int(reply[1:2])] if block else noisy
    start = rng.integers(len(exposed))
    burst = exposed[start : start + rng.integers(1, 5)]
    burst ^= rng.integers(128 if text else 1, 256, len(burst), dtype=np.uint8)
    return noisy.tobytes()


def truncate(reply: bytes, rng: np.random.Generator) -> bytes:
    return reply[: rng.integers(1, len(reply))] if len(reply) > 1 else b""
