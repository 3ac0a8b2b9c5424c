"""Chooses what stands behind a run's bench: real instruments, a simulation or a recording."""

import math
import os
from collections.abc import Mapping
from pathlib import Path

from labsuite import plugins
from labsuite.bench.bench import Bench
from labsuite.bench.file import BenchFile, read_bench_file
from labsuite.errors import InputError
from labsuite.formats.toml_file import parse_toml
from labsuite.instruments.clock import Clock, VirtualClock
from labsuite.instruments.driver import Transport
from labsuite.instruments.simulation import Simulation


def is_simulated_bench(bench: str | os.PathLike[str]) -> bool:
    """Whether this names a simulated bench rather than a file."""
    return str(bench) in plugins.names("benches") and not Path(bench).is_file()


def select_bench(
    bench: str | os.PathLike[str],
    *,
    twin: bool = False,
    stand_in: str | None = None,
    chip: str | None = None,
    seed: int = 0,
    sim: Mapping[str, object] | None = None,
    speed: float = math.inf,
    record: Path | None = None,
    replay: Path | None = None,
    about: Mapping[str, object] | None = None,
) -> Bench:
    """The bench of that name or file, not yet connected.

    With `twin`, the file's `[twin]` takes the place of its instruments or, if it has none, the simulated
    bench `stand_in` does, under the file's limits. `about` goes into the header of a recording.
    """
    if replay:
        from labsuite.bench.traffic.replay import ReplayBench

        return ReplayBench(replay, speed)
    if twin and not stand_in and not is_simulated_bench(bench):
        raise InputError(f"bench file {bench} has no [twin], and the procedure no simulated bench")
    chosen = _select(bench, stand_in if twin else None, chip, seed, sim, speed)
    if record:
        if twin and not is_simulated_bench(bench):
            raise InputError("a dry run of a bench file cannot be recorded")
        from labsuite.bench.traffic.recorder import start_recording

        start_recording(chosen, record, {"chip": chip, "seed": seed, **(about or {})})
    return chosen


def _select(
    bench: str | os.PathLike[str],
    twin: str | None,
    chip: str | None,
    seed: int,
    sim: Mapping[str, object] | None,
    speed: float,
) -> Bench:
    real = None
    if not is_simulated_bench(bench):
        real, text = read_bench_file(Path(bench))
        if sim and twin is None:
            raise InputError(f"circuit parameters apply to a simulated bench, not to bench file {bench}")
        checked = Bench(str(bench), real, text, Transport(), Clock())  # for a dry run too
        if twin is None:
            return checked
    name = twin if real and twin else str(bench)
    clock = VirtualClock(speed)
    simulation: Simulation = plugins.load("benches", name)(clock, chip=chip, seed=seed, parameters=sim)
    file = parse_toml(simulation.BENCH_FILE, BenchFile, f"bench {name}")
    if real:
        file = _under_limits_of(real, file)
    chosen = Bench(name, file, simulation.BENCH_FILE, simulation.transport(), clock, simulation=simulation)
    chosen.without_twin = set(real.instruments if real else ()) - set(file.instruments)
    return chosen


def _under_limits_of(real: BenchFile, twin: BenchFile) -> BenchFile:
    instruments = {
        name: twin.instruments[name].model_copy(update={"limits": entry.limits, "ramp": entry.ramp})
        for name, entry in real.instruments.items()
        if name in twin.instruments
    }
    return BenchFile.model_construct(
        instruments=instruments, power_up=[name for name in real.stated_order if name in instruments]
    )
