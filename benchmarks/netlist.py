"""A sweep of a netlist through the drivers, beside bare ngspice runs whose lengths are known beforehand.

    python benchmarks/netlist.py [BENCH_FILE SUPPLY_VOLTS LEVELS]

The bench's twin needs a `subcircuit`, a current source `input`, and the output on the scope's channel 2.
Times are processor times, ngspice's included; Python's imports are left out.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

import labsuite
from labsuite.bench.selection import simulation_class
from labsuite_sim.netlist.deck import ATTEMPTS
from labsuite_sim.netlist.ngspice import SETTINGS
from labsuite_sim.probes import DIVIDING_PROBE

EXAMPLE = [str(Path(__file__).parents[1] / "examples" / "netlist" / "bench.toml"), "1.2", "1nA..100nA:11:log"]
#: The first cycle starts from no power, and it takes two more to see that the period has settled.
CYCLES = 3.5


def seconds(work: Callable[[], object]) -> float:
    def used() -> float:
        return time.process_time() + os.times().children_user + os.times().children_system

    before = used()
    work()
    return used() - before


def bare_deck(bench: str, supply: float, level: float, period: float, options: str) -> str:
    """What a designer would write: the files as they are, the same options, 100 steps a cycle."""
    cls = simulation_class(bench)
    twin, design = cls.twin, cls.design
    pins = {name: hookup.pins for name, _, hookup in twin.instruments}
    vdd, into, out = (design.node(pin) for pin in (pins["supply"][1], pins["input"][1], pins["scope"][2]))
    loads = dict(twin.loads) | (
        {} if pins["scope"][2] in twin.buffered else {pins["scope"][2]: DIVIDING_PROBE}
    )
    return "\n".join(
        [
            "bare",
            *(
                f".lib {path.absolute()} {part}" if part else f".include {path.absolute()}"
                for path, part in twin.models
            ),
            f".include {twin.netlist.absolute()}",
            ".param pelgrom=0",  # the example's mismatch
            f"xchip {' '.join(design.ports)} {twin.subcircuit}",
            f"vdd {vdd} 0 pwl(0 0 1u {supply})",
            f"iin 0 {into} {level}",
            *(f"vfixed_{pin} {pin} 0 {volts}" for pin, (_, volts) in twin.fixed.items()),
            *(
                f"rload_{pin} {pin} 0 {ohms}\ncload_{pin} {pin} 0 {farads}"
                for pin, (ohms, farads) in loads.items()
            ),
            f".options {options}",
            f".save v({out}) i(vdd)",
            f".tran {period / 100} {CYCLES * period} uic",
            ".end\n",
        ]
    )


def bare_rate(raw: Path) -> float:
    times, out, _ = np.frombuffer(raw.read_bytes().partition(b"Binary:\n")[2]).reshape(-1, 3).T
    rises = np.flatnonzero((out[:-1] < out.max() / 2) & (out[1:] >= out.max() / 2))
    earlier, later = (np.interp(out.max() / 2, out[n : n + 2], times[n : n + 2]) for n in rises[-2:])
    return float(1 / (later - earlier))


def sweep(out: Path, bench: str, supply: str, levels: str) -> labsuite.Run:
    settings = {"supply_voltage": supply, "levels": levels}
    return labsuite.run("neuron.fi", settings, bench=bench, twin=True, sim={"calibration": "none"}, out=out)


def main(folder: Path, bench: str, supply: str, levels: str) -> None:
    def bare() -> None:
        for number in numbers:
            command = ["ngspice", "-b", "-r", f"{number}.raw", f"{number}.cir"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)

    os.environ["LABSUITE_CACHE"] = str(folder / "warm")
    sweep(folder / "imports.h5", *EXAMPLE[:2], "10 nA")
    os.environ["LABSUITE_CACHE"] = str(folder / "cache")
    first = seconds(lambda: sweep(folder / "first.h5", bench, supply, levels))
    again = seconds(lambda: sweep(folder / "again.h5", bench, supply, levels))

    points = labsuite.load(folder / "first.h5").points
    inputs, rates = points["input_level"], points["frequency"]
    numbers = range(len(rates))
    (folder / ".spiceinit").write_text(SETTINGS)
    for options, _ in ATTEMPTS:  # only the tightest with which bare ngspice gets through is timed
        for n in numbers:
            (folder / f"{n}.cir").write_text(
                bare_deck(bench, float(supply), inputs[n], 1 / rates[n], options)
            )
        with suppress(subprocess.CalledProcessError):
            peer = seconds(bare)
            break
    apart = np.abs(rates / [bare_rate(folder / f"{number}.raw") for number in numbers] - 1).max()
    print(f"{len(rates)} points; rates within {apart:.2%} of bare ngspice's")
    print(f"first sweep: {first:.2f} s, {first / peer:.2f} times bare ngspice ({peer:.2f} s)")
    print(f"repeated sweep: {again:.2f} s, {first / again:.1f} times as fast as the first")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *(sys.argv[1:] or EXAMPLE))
