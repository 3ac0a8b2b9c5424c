"""The result files that a network takes its neuron from."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, cast

import labsuite
from labsuite import InputError, Procedure, Run

log = Procedure.log


class Measurement(NamedTuple):
    """A procedure whose results a neuron needs, and the figures in its summary that a living chip has."""

    procedure: str
    figures: tuple[str, ...]
    #: When no files are given: how many simulated chips to measure, and how.
    simulated_chips: int = 1
    parameters: Mapping[str, object] | None = None


def measure_simulated_chips(needed: Sequence[Measurement]) -> Iterator[Run]:
    with TemporaryDirectory() as folder:
        for each in needed:
            for chip in map(str, range(1, each.simulated_chips + 1)):
                out = Path(folder, f"{each.procedure}-{chip}.h5")
                yield labsuite.run(each.procedure, each.parameters, chip=chip, out=out)


def load_runs(chips: Path) -> Iterator[Run]:
    if not chips.is_dir():
        yield cast(Run, labsuite.load(chips))
        return
    for path in sorted(filter(Path.is_file, chips.rglob("*.h5"))):
        try:
            yield cast(Run, labsuite.load(path))
        except InputError as error:
            log.warning("Left out: %s", error)


def comparable_runs(runs: Sequence[Run], needed: Measurement) -> list[Run]:
    """The largest set of living chips measured alike. Another corner would pass for mismatch."""
    runs = [run for run in runs if run.procedure == needed.procedure and _usable(run, needed.figures)]
    if not runs:
        plan = needed.procedure.split(".")[0] + "-paper"
        raise InputError(
            f"chips: there is no finished {needed.procedure} run of a living chip; make some with "
            f"`labsuite campaign {plan} --out DIR`, or leave chips empty to use simulated ones"
        )
    groups: dict[str, dict[object, Run]] = {}
    for run in sorted(runs, key=lambda run: run.start_time):  # a chip's last run counts
        groups.setdefault(repr(sorted(_conditions(run))), {})[run.chip or run.path] = run
    # Among equals, the most usual conditions: the centre of a grid of corners.
    usual = Counter(condition for run in runs for condition in _conditions(run))
    best = max(
        (list(group.values()) for group in groups.values()),
        key=lambda group: (len(group), sum(usual[condition] for condition in _conditions(group[0]))),
    )
    if len(best) < len(runs):
        log.info(
            "Using %d of %d %s runs: one for each chip, under the conditions of %s",
            *(len(best), len(runs), best[0].procedure, best[0].path),
        )
    return sorted(best, key=lambda run: run.chip or str(run.path))


def _usable(run: Run, figures: Sequence[str]) -> bool:
    missing = [name for name in figures if name not in run.summary or run.summary[name].value is None]
    if run.status != "finished":
        log.warning("Left out %s: its status is %s", run.path, run.status)
    elif missing:
        log.warning("Left out %s: it has no %s, so the chip may be dead", run.path, missing[0])
    return run.status == "finished" and not missing


def _conditions(run: Run) -> list[str]:
    settings = {"simulated": run.simulated} | run.bench.get("circuit", {}) | run.parameters
    return [f"{name}={value}" for name, value in settings.items()]
