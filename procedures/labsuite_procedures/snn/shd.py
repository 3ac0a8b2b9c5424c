"""Spiking Heidelberg Digits: /spikes/times and /spikes/units hold an array per example, /labels its class."""

from pathlib import Path

import h5py
import numpy as np

from labsuite import InputError
from labsuite_procedures.snn.encoder import FRAME, MAX_FRAMES
from labsuite_procedures.snn.examples import Examples

UNITS = 700
#: Neighbouring units share an input, which keeps the first layer small.
POOL = 5
MAX_EXAMPLES = 100_000  # SHD has 8,156
MAX_CLASSES = 256


def read_shd(path: Path) -> Examples:
    """Spike counts by example, frame and channel."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            return _read(file)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"{path} cannot be read as SHD: {error}") from None


def _read(file: h5py.File) -> Examples:
    names = ("spikes/times", "spikes/units", "labels")
    for name in names:
        if not isinstance(file.get(name), h5py.Dataset):
            raise InputError(f"it has no /{name}")
    times, units, labels = (file[name] for name in names)
    if not len(times) == len(units) == len(labels) <= MAX_EXAMPLES:
        raise InputError(
            f"times, units and labels have {len(times)}, {len(units)} and {len(labels)} entries; "
            f"they must be equally many, and at most {MAX_EXAMPLES}"
        )
    if labels.ndim != 1 or not np.isin(labels[:], np.arange(MAX_CLASSES)).all():
        raise InputError(f"labels must be whole numbers from 0 to {MAX_CLASSES - 1}")
    channels = UNITS // POOL
    counts = np.zeros((len(labels), MAX_FRAMES * channels), np.uint8)
    for example in range(len(labels)):
        # Times are stored as float16, which would round again when scaled.
        seconds, unit = np.asarray(times[example], np.float64), np.asarray(units[example], np.float64)
        if seconds.ndim != 1 or seconds.shape != unit.shape:
            raise InputError(f"example {example} does not have one unit for each spike time")
        if not ((seconds >= 0) & (seconds < 10)).all():
            raise InputError(f"example {example} has spike times outside 0 to 10 s; they must be in seconds")
        if not ((unit >= 0) & (unit < UNITS)).all():
            raise InputError(f"example {example} has units outside 0 to {UNITS - 1}")
        cells = (seconds // FRAME * channels + unit // POOL).astype(np.int64)
        counts[example] = np.bincount(cells, minlength=counts.shape[1])[: counts.shape[1]].clip(max=255)
    return Examples(counts.reshape(len(labels), MAX_FRAMES, channels), labels[:].astype(np.int64))
