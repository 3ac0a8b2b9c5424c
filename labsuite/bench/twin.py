"""Makes a simulated bench out of a bench file: its drivers' simulators around the circuit of its `[twin]`."""

import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labsuite import plugins
from labsuite.bench.bench import Bench
from labsuite.bench.station import Station
from labsuite.bench.twin_table import TwinTable
from labsuite.errors import InputError, describe, unknown
from labsuite.instruments.roles import Oscilloscope, lacking
from labsuite.instruments.simulation import Hookup, Simulation, Twin
from labsuite.values.paths import referred_path

_NETLIST_BENCH = "labsuite_sim.netlist.bench:NetlistBench"
_MOST_CHANNELS = 8


def twin_of(bench: Bench, folder: Path) -> tuple[type[Simulation], set[str]]:
    """The twin of a real bench whose file lies in `folder`, and the instruments that have no simulator."""
    table = bench.file.twin
    if table is None:
        raise InputError(f'bench file {bench.name} has no [twin]; add one, such as [twin] circuit = "lif"')
    try:
        base: type[Simulation] = (
            plugins.load("benches", table.circuit) if table.circuit else _imported(_NETLIST_BENCH)
        )
        simulators = _simulators(bench, table)
        terminals = _terminals(bench, table, base.PINS)
        wired = [
            (bench.stations[n], part, pin) for n in simulators for part, pin in terminals[n].items() if pin
        ]
        twin = Twin(
            bench.text,
            _instruments(bench, simulators, terminals),
            table.fixed_levels(),
            table.load_values(),
            table.buffered,
            None if table.netlist is None else referred_path(folder, table.netlist),
            table.subcircuit,
            [(referred_path(folder, model.file), model.section) for model in table.models],
            table.seconds,
            [pin for station, part, pin in wired if part == "generator" or not _is_scope(station)],
            [pin for station, _, pin in wired if station.sources == "voltage"],
        )
        return base.as_twin(twin), set(bench.stations) - set(simulators)
    except InputError as error:
        raise InputError(f"bench file {bench.name}: twin: {error}") from None


def _is_scope(station: Station) -> bool:
    return not lacking(station.driver_class, Oscilloscope)


def _imported(path: str) -> Any:
    try:
        return pkgutil.resolve_name(path)
    except Exception as error:
        raise InputError(f"cannot import simulator {path!r}: {describe(error)}") from None


def _simulators(bench: Bench, table: TwinTable) -> dict[str, type[Any]]:
    paths = {name: getattr(each.driver_class, "simulator", None) for name, each in bench.stations.items()}
    for name, given in table.simulators.items():
        if name not in paths:
            raise InputError(f"simulators: {unknown('instrument', name, paths)}")
        paths[name] = (
            given if ":" in given or not given else getattr(plugins.load("drivers", given), "simulator", None)
        )
    if not any(paths.values()):
        raise InputError("none of its drivers names a simulator; name them in `simulators`")
    return {name: _imported(path) for name, path in paths.items() if path}


def _terminals(bench: Bench, table: TwinTable, usual: Mapping[str, str]) -> dict[str, dict[int | str, str]]:
    """Each instrument's pins. One that the table does not mention is wired as the circuit usually has it."""
    stated = {key if key in bench.stations else key.rpartition(".")[0] for key in table.pins}
    taken = set(table.fixed) | {pin for key, pin in table.pins.items() if key in bench.stations}
    defaults = {
        key: pin
        for key, pin in usual.items()
        if key.partition(".")[0] in set(bench.stations) - stated and (pin not in taken or "." in key)
    }
    terminals: dict[str, dict[int | str, str]] = {name: {} for name in bench.stations}
    for key, pin in {**defaults, **table.pins}.items():
        name, _, part = (key, "", "") if key in terminals else key.rpartition(".")
        if name not in terminals:
            raise InputError(f"pins: {unknown('instrument', name or key, terminals)}")
        part = part or str(bench.file.instruments[name].options.get("channel", 1))
        if part.isdecimal() and not 1 <= int(part[:9]) <= _MOST_CHANNELS:
            raise InputError(f"pins: {name} has no channel {part}")
        terminals[name][int(part) if part.isdecimal() else part] = pin
    return terminals


def _instruments(
    bench: Bench, simulators: Mapping[str, type[Any]], terminals: Mapping[str, Mapping[int | str, str]]
) -> list[tuple[str, type[Any], Hookup]]:
    by_address: dict[str, list[str]] = {}
    for name in simulators:
        by_address.setdefault(bench.file.instruments[name].address, []).append(name)
    return [
        (
            " and ".join(names),
            simulators[names[0]],
            Hookup(
                address,
                {key: value for name in names for key, value in bench.file.instruments[name].options.items()},
                {part: pin for name in names for part, pin in terminals[name].items()},
            ),
        )
        for address, names in by_address.items()
    ]
