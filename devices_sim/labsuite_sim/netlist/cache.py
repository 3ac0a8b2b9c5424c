"""Keeps solutions on disk, under a digest of everything that decides them. A cache that fails is no error."""

import hashlib
import os
import uuid
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import numpy as np

from labsuite_sim.netlist.deck import ATTEMPTS, Deck
from labsuite_sim.netlist.ngspice import executable
from labsuite_sim.netlist.solution import Solution

#: Raise it when the same deck would give another solution.
_VERSION = 1
_MEGABYTES = 500.0


def folder() -> Path:
    if chosen := os.environ.get("LABSUITE_CACHE"):
        return Path(chosen, "netlists")
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    return Path(base, "labsuite", "netlists")


def key(deck: Deck, watched: Sequence[str]) -> str:
    program = Path(executable()).stat()
    decided_by = (_VERSION, ATTEMPTS, program.st_size, program.st_mtime_ns, watched, deck.text())
    return hashlib.sha256(repr(decided_by).encode()).hexdigest()


def load(name: str) -> Solution | None:
    try:
        path = folder() / f"{name}.npz"
        with path.open("rb") as file, np.load(file) as arrays:
            solution = Solution(**arrays)
    except Exception:  # a damaged archive can raise nearly anything
        return None
    with suppress(OSError):
        path.touch()
    return solution


def store(name: str, solution: Solution) -> None:
    """Other processes see a whole file or none. Those that were used longest ago make room."""
    with suppress(OSError, RuntimeError):
        folder().mkdir(parents=True, exist_ok=True)
        draft = folder() / f"draft-{uuid.uuid4().hex}.npz"
        np.savez(draft, **{field.name: getattr(solution, field.name) for field in fields(solution)})
        draft.replace(folder() / f"{name}.npz")
        files = [(entry.stat().st_mtime_ns, entry.stat().st_size, entry) for entry in folder().glob("*.npz")]
        room = _limit()
        for _, size, path in sorted(files, reverse=True):
            if (room := room - size) < 0:
                path.unlink(missing_ok=True)


def _limit() -> float:
    with suppress(KeyError, ValueError):
        return 1e6 * float(os.environ["LABSUITE_CACHE_MB"])
    return 1e6 * _MEGABYTES
