"""Chooses what stands behind a run's bench: real instruments, a simulation or a recording."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import cast

from labsuite import plugins
from labsuite.bench.bench import Bench
from labsuite.bench.file import BenchFile, read_bench_file
from labsuite.bench.twin import twin_of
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
    default: bool = False,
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
    A `default` bench is one that a procedure names, and not the user. It is always simulated.
    """
    if replay:
        from labsuite.bench.traffic.replay import ReplayBench

        return ReplayBench(replay, speed)
    if is_simulated_bench(bench) or (default and str(bench) in plugins.names("benches")):
        chosen = _simulated(str(bench), plugins.load("benches", str(bench)), None, chip, seed, sim, speed)
    else:
        chosen = real = _real(bench)  # it checks the file, for a twin too
        if default and real.file.twin is None:
            raise InputError(
                f"a procedure's BENCH is always simulated, and {bench} has no [twin]. "
                f"Add one, or give --bench {bench} to use its real instruments"
            )
        if twin and stand_in and stand_in in plugins.names("benches") and real.file.twin is None:
            if record:
                raise InputError("a dry run of a bench file cannot be recorded")
            cls = plugins.load("benches", stand_in)
            file = _under_limits_of(real.file, parse_toml(cls.BENCH_FILE, BenchFile, f"bench {stand_in}"))
            chosen = _simulated(stand_in, cls, file, chip, seed, sim, speed)
        elif twin or default:
            cls, lacking = twin_of(real, Path(bench).parent)
            chosen = _simulated(str(bench), cls, _without(real.file, lacking), chip, seed, sim, speed)
        elif sim:
            hint = "; add --twin" if real.file.twin else ""
            raise InputError(
                f"circuit parameters apply to a simulated bench, not to bench file {bench}{hint}"
            )
        chosen.without_twin = set(real.stations) - set(chosen.stations)
    if record:
        from labsuite.bench.traffic.recorder import start_recording

        start_recording(chosen, record, {"chip": chip, "seed": seed, **(about or {})})
    return chosen


def simulation_class(bench: str | os.PathLike[str]) -> type[Simulation]:
    """The simulated bench of that name, or that file's twin. Its `PARAMETERS` are what `--sim` can change."""
    if is_simulated_bench(bench) or not (Path(bench).suffix or Path(bench).exists()):
        return cast(type[Simulation], plugins.load("benches", str(bench)))
    return twin_of(_real(bench), Path(bench).parent)[0]


def _real(bench: str | os.PathLike[str]) -> Bench:
    return real_bench(str(bench), *read_bench_file(Path(bench)))


def real_bench(name: str, file: BenchFile, text: str) -> Bench:
    """Limits are compared with the instruments only here, because a dry run puts others in their place."""
    bench = Bench(name, file, text, Transport(), Clock())
    for station in bench.stations.values():
        station.check_limit_sizes()
    return bench


def _simulated(
    name: str,
    cls: type[Simulation],
    file: BenchFile | None,
    chip: str | None,
    seed: int,
    sim: Mapping[str, object] | None,
    speed: float,
) -> Bench:
    simulation = cls(VirtualClock(speed), chip=chip, seed=seed, parameters=sim)
    text = simulation.BENCH_FILE
    file = file or parse_toml(text, BenchFile, f"bench {name}")
    return Bench(name, file, text, simulation.transport(), simulation.clock, simulation=simulation)


def _without(file: BenchFile, names: set[str]) -> BenchFile:
    instruments = {name: entry for name, entry in file.instruments.items() if name not in names}
    order = [name for name in file.stated_order if name in instruments]
    return file.model_copy(update={"instruments": instruments, "power_up": order})


def _under_limits_of(real: BenchFile, twin: BenchFile) -> BenchFile:
    instruments = {
        name: twin.instruments[name].model_copy(
            update={key: getattr(entry, key) for key in ("limits", "ramp", "above_supply")}
        )
        for name, entry in real.instruments.items()
        if name in twin.instruments
    }
    return BenchFile.model_construct(
        instruments=instruments, power_up=[name for name in real.stated_order if name in instruments]
    )
