"""Everything that the user chooses about one run."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from labsuite.bench.traffic.recording import read_header
from labsuite.errors import InputError

DEFAULT_FOLDER = Path("runs")


@dataclass(frozen=True)
class Request:
    #: A registered name, `file.py:Class`, or a class.
    procedure: str | type[Any]
    parameters: Mapping[str, object] = field(default_factory=dict)
    #: A bench file or a simulated bench's name; by default the procedure's simulated bench.
    bench: str | os.PathLike[str] | None = None
    chip: str | None = None
    seed: int = 0
    #: Circuit parameters of a simulated bench.
    sim: Mapping[str, object] = field(default_factory=dict)
    #: For figures of the summary, `(low, high)` or `low..high`. They give the run a verdict.
    limits: Mapping[str, object] = field(default_factory=dict)
    #: The result file; by default a new name in `folder`.
    out: Path | None = None
    folder: Path = DEFAULT_FOLDER
    #: How many times faster than real time a simulated bench runs.
    speed: float = math.inf
    #: Play it on the simulated twin, under the bench file's limits.
    dry_run: bool = False
    record: Path | None = None
    replay: Path | None = None
    #: Use the bench file's `[twin]` in place of its instruments.
    twin: bool = False
    #: A nested sweep: for each parameter, the outermost first, its values as a list or as text.
    over: Mapping[str, object] = field(default_factory=dict)
    #: A file of PyMeasure's sequencer, in place of `over`.
    sequence: Path | None = None


def file_stem(text: str) -> str:
    """Users' text as a harmless part of a file name on any system."""
    return re.sub(r"[^\w.+-]+|\.{2,}", "_", text)[:48].strip("._-+") or "_"


def new_file_name(folder: Path, procedure: str, chip: str | None) -> Path:
    name = Path(procedure).stem if procedure.endswith(".py") else procedure.rpartition(":")[2]
    parts = [f"{datetime.now():%Y%m%d-%H%M%S}", name, *([chip] if chip else [])]
    stem = "_".join(map(file_stem, parts))
    paths = (folder / f"{stem}{f'_{number}' if number > 1 else ''}.h5" for number in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def as_recorded(request: Request) -> Request:
    """A replay takes the recorded parameters, chip and seed, unless it is given others."""
    if request.replay is None:
        return request
    header = read_header(request.replay)
    if request.bench or request.sim or request.record or request.dry_run or request.twin:
        raise InputError(
            "a replay brings its own bench: give no --bench, --sim, --twin, --record or --dry-run"
        )
    # A class in a file may have moved, so only registered names are compared.
    asked = request.procedure
    if (
        isinstance(asked, str)
        and not re.search(r"\.py|:", asked + header.procedure)
        and "." in header.procedure != asked
    ):
        raise InputError(f"{request.replay} is a recording of {header.procedure}, not of {asked}")
    return replace(
        request,
        parameters={**header.parameters, **request.parameters},
        chip=request.chip or header.chip,
        seed=request.seed or header.seed,
    )
