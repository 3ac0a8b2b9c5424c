"""Messages for each point of a plain sweep on a simulated Keithley 2450, beside QCoDeS's driver.

Each point sets a voltage and reads a current. The count is the difference between a long and a short sweep,
so that it leaves out what is sent once.
"""

import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
from qcodes.instrument_drivers.Keithley import Keithley2450

import labsuite
from labsuite.bench.selection import select_bench
from labsuite.testing.pins import observed

ADDRESS = "TCPIP0::127.0.0.1::5025::SOCKET"
BENCH = """
guardian = false
twin.circuit = "lif"
[instruments.supply]
driver = "keithley2450"
address = "{}"
limits = {{ voltage = ["0 V", "300 mV"], current = ["-25 uA", "25 uA"] }}
"""
START, STOP, SHORT, LONG = 0.2, 0.25, 10, 110


def ours(address: str, points: int, folder: Path) -> None:
    (bench := folder / "served.toml").write_text(BENCH.format(address), encoding="utf-8")
    sweep = {"source": "supply", "hold": "", "read": "supply.current", "settle": 0}
    steps = {"start": START, "stop": STOP, "points": points}
    labsuite.run("generic.sweep", sweep | steps, bench=bench, out=folder / "sweep.h5")


def theirs(address: str, points: int, folder: Path) -> None:
    with closing(Keithley2450("smu", address, visalib="@py")) as smu:
        smu.source.function("voltage")
        smu.sense.function("current")
        with smu.output_enabled.set_to(True):
            for volts in np.linspace(START, STOP, points):
                smu.source.voltage(volts)
                smu.sense.current()


def messages(sweep: Callable[[str, int, Path], None], points: int) -> int:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "twin.toml")).write_text(BENCH.format(ADDRESS), encoding="utf-8")
        bench = select_bench(file, twin=True)
        assert bench.simulation
        with bench.simulation.serve() as addresses:
            sweep(addresses[ADDRESS], points, Path(folder))
        return sum(each.sent.count(b"\n") for each in observed(bench).traffic)


if __name__ == "__main__":
    for name, sweep in (("labsuite, with its checks", ours), ("QCoDeS", theirs)):
        each = (messages(sweep, LONG) - messages(sweep, SHORT)) / (LONG - SHORT)
        print(f"{name}: {each:.1f} messages a point")
