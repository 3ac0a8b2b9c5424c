"""The conformance check for drivers."""

import json
import math
import re
import tempfile
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from labsuite import plugins
from labsuite.bench.bench import Bench
from labsuite.bench.selection import select_bench
from labsuite.bench.station import Station
from labsuite.errors import BenchError, InputError, LabsuiteError
from labsuite.instruments.roles import (
    Ammeter,
    GeneratorDriver,
    Oscilloscope,
    Probe,
    SourceDriver,
    Trigger,
    Wave,
)
from labsuite.store.cells import plain
from labsuite.testing.abilities import check_abilities
from labsuite.testing.pins import Observed, harm, observed, refuses, require, simulated

#: For a bench file that states no limit. Most sources offer it.
_USUAL_COMPLIANCE = 1e-3
#: The level is this share of the limit. It is no round number, so that a driver that rounds is seen.
_LEVEL_SHARE = 0.4321
#: A source's steps and errors explain a level that is wrong by this share, and no more.
_LEVEL_TOLERANCE = 0.02


def check_driver(
    driver: str | type[Any],
    bench: str = "",
    instrument: str = "",
    options: Mapping[str, object] | None = None,
) -> None:
    """Raise `AssertionError` unless the driver keeps its contract.

    `driver` is a registered name or a class. It plays `instrument`, by default the first that uses it, on a
    simulated `bench` or on the twin of a bench file. Without a bench, its own simulator is wired to a
    built-in chip, and it gets those `options`.
    """
    cls = plugins.load("drivers", driver) if isinstance(driver, str) else driver
    require(cls.__doc__, "the driver has no docstring, which `labsuite list` shows")
    require(cls.identity, "the driver has no `identity`, so it would drive any instrument at its address")
    with closing(_bench(cls, bench, options or {})) as chosen:
        station = _station(chosen, cls, instrument)
        simulation, address = observed(chosen), station.entry.address
        station.driver_class = cls
        refuses(
            InputError, "an unknown option", cls.connect, address, chosen.transport, chosen.clock, {"_": 1}
        )
        station.connect(chosen.transport, chosen.clock)
        player = station.driver
        require(not simulation.wiring.history, "connecting changed an output")
        require(re.search(cls.identity, player.identify()), "a second `identify` gave another answer")
        player.prepare()
        require(not simulation.outputs_on(), "`prepare` turned an output on")
        if isinstance(player, SourceDriver):
            _check_source(player, station, simulation)
        if isinstance(player, GeneratorDriver):
            _check_generator(player, station, simulation)
        if isinstance(player, Ammeter):
            _check_ammeter(player)
        if isinstance(player, Oscilloscope):
            _check_scope(player, simulation, address)
        check_abilities(player, simulation.wiring)
        sent = simulation.exchanges
        json.dumps(plain(dict(player.settings())))
        require(simulation.exchanges == sent, "`settings` asked the instrument")
        player.make_safe()
        player.make_safe()
        require(not (found := harm(chosen)), "; ".join(found))
        require(not simulation.wiring.transients, "it changed a range or a level so that a pin overshot")
        simulation.inject("unplugged", address=address)
        refuses(BenchError, "to identify an unplugged instrument", player.identify)
        player.close()
        player.close()


def _bench(cls: type[Any], bench: str, options: Mapping[str, object]) -> Bench:
    if Path(bench).is_file():
        return select_bench(bench, twin=True)
    if bench:
        return simulated(bench)
    require(cls.simulator, "the driver names no `simulator`, so it needs a simulated bench")
    sources = options.get("sources", getattr(cls, "sources", None))
    others = "scope" if hasattr(cls, "capture") else "clocks" if hasattr(cls, "set_wave") else "supply"
    name = {"voltage": "supply", "current": "bias", None: others}[sources]  # type: ignore[index]
    amperes = "2e-8" if sources == "current" else "25e-6"
    # The resonator's usual wiring has a generator in its scope.
    circuit = "lif" if name == "scope" and not hasattr(cls, "set_wave") else "raf"
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "bench.toml")
        file.write_text(
            f'[instruments.{name}]\ndriver = "{cls.__module__}:{cls.__qualname__}"\n'
            f'address = "TCPIP0::127.0.0.1::5025::SOCKET"\n'
            f"limits = {{ voltage = [0, 0.88], current = [-{amperes}, {amperes}] }}\n"
            + "".join(f"options.{key} = {json.dumps(value)}\n" for key, value in options.items())
            + f'[twin]\ncircuit = "{circuit}"\n',
            encoding="utf-8",
        )
        return select_bench(file, twin=True)


def _station(bench: Bench, cls: type[Any], instrument: str) -> Station:
    for station in bench.stations.values():
        if station.name == instrument or (not instrument and issubclass(cls, station.driver_class)):
            return station
    raise InputError(f"bench {bench.name} has no instrument {instrument or f'that uses {cls.__name__}'}")


def _reach(station: Station, quantity: str) -> float:
    """The limit that is furthest from zero."""
    limit = station.limit(quantity)
    reach = max(limit.low, limit.high, key=abs) if limit.low != -limit.high else limit.high
    require(math.isfinite(reach), f"the bench file gives {station.name} no {quantity} limit")
    return reach


def _driven(simulation: Observed, station: Station) -> list[Any]:
    return [simulation.wiring.drives[pin] for pin in simulation.outputs_on().get(station.entry.address, ())]


def _check_source(source: SourceDriver, station: Station, simulation: Observed) -> None:
    level = _LEVEL_SHARE * _reach(station, source.sources)
    complied = "current" if source.sources == "voltage" else "voltage"
    compliance = abs(_reach(station, complied)) if complied in station.entry.limits else _USUAL_COMPLIANCE
    source.set_compliance(compliance)
    source.set_level(level)
    require(not source.get_output() and not _driven(simulation, station), "setting a level turned it on")
    source.set_output(True)
    require(source.get_output(), "the output reads off after it was turned on")
    for value in (math.nan, math.inf, 1e9):
        refuses(LabsuiteError, f"the level {value}", source.set_level, value)
    drives = _driven(simulation, station)
    require(drives, "the output was turned on and drives no pin")
    for got in (source.get_level(), *(drive.level for drive in drives)):
        require(
            math.isclose(got, level, rel_tol=_LEVEL_TOLERANCE), f"the level {level:g} came out as {got:g}"
        )
    for drive in drives:
        too_high = math.isfinite(drive.compliance) and drive.compliance > compliance * (1 + 1e-9)
        require(not too_high, f"the compliance {compliance:g} came out as {drive.compliance:g}")
    simulation.inject("dropped", address=station.entry.address)
    try:
        source.set_output(False)
    except BenchError:
        source.set_output(False)  # the bench tries again, too
    require(not source.get_output(), "the output cannot be turned off after a dropped link")


def _check_generator(generator: GeneratorDriver, station: Station, simulation: Observed) -> None:
    top = _reach(station, "voltage")
    hertz = station.limit("frequency").nearest(1e4)
    waves = [
        Wave("square", hertz, 0.1 * top, 0.4 * top),
        Wave("sine", hertz, 0.6 * top, 0.9 * top),
        Wave("dc", hertz, 0.2 * top, 0.2 * top),
        Wave("pulse", hertz, 0.0, 0.3 * top, 0.1 / hertz),
    ]
    for channel in range(1, generator.wave_channels + 1):
        generator.set_wave(channel, waves[0])
        require(not generator.get_wave_output(channel), "setting a wave turned the output on")
        generator.set_wave_output(channel, True)
        require(generator.get_wave_output(channel), "the output reads off after it was turned on")
        for old, new in zip(waves, [*waves[1:], waves[0]], strict=True):
            before = len(simulation.wiring.history)
            generator.set_wave(channel, new)
            levels = [level for _, drive in simulation.wiring.history[before:] for level in drive.set_span]
            low, high = min(old.low, new.low) - 1e-6, max(old.high, new.high) + 1e-6
            require(all(low <= level <= high for level in levels), f"from {old} to {new} it reached {levels}")
            for drive in _driven(simulation, station):
                shape = drive.wave.shape if drive.wave else "dc"
                same = math.dist(drive.set_span, (new.low, new.high)) < 1e-3 and shape == new.shape
                require(same, f"{new} came out as {drive}")
        refuses(LabsuiteError, "a wave of 1 kV", generator.set_wave, channel, Wave("sine", hertz, 0, 1e3))
        generator.set_wave_output(channel, False)


def _check_ammeter(meter: Ammeter) -> None:
    meter.configure_ammeter(nplc=1.0)
    try:
        value, uncertainty = meter.read_current(3)
    except InputError:
        if not isinstance(meter, SourceDriver):
            raise
        meter.set_output(True)  # a source-measure unit reads only while it is on
        value, uncertainty = meter.read_current(3)
        meter.set_output(False)
    require(abs(value) < 1e30, f"the reading {value} is no current")
    require(uncertainty is not None and uncertainty >= 0, "the mean of three readings has no uncertainty")


def _check_scope(scope: Oscilloscope, simulation: Observed, address: str) -> None:
    probes, stimuli = [Probe("trace", 1, -1.0, 1.0)], []
    trace = scope.capture(probes, 1e-4, points=1000, stimulus=lambda: stimuli.append(1))["trace"]
    require(stimuli == [1], "the stimulus must be called once")
    require(len(trace.samples) * trace.dt >= 0.999e-4, "the record is shorter than asked")
    require(not trace.clipped and abs(trace.values).max() < 0.1, "an unpowered chip does not read near 0 V")
    far = scope.capture([Probe("trace", 1, 1.0, 1.1)], 1e-4, points=1000)["trace"]
    require(far.clipped, "a trace that is off the screen is not marked as clipped")
    refuses(BenchError, "to wait for ever", scope.capture, probes, 1e-4, trigger=Trigger(1, 0.9, timeout=0.1))
    require(scope.capture(probes, 1e-4, points=1000), "it cannot capture after a missed trigger")
