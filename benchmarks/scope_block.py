"""A 2 MB scope block from the simulated bench, beside stock pyvisa-sim.

pyvisa-sim slows as a block grows and takes over a minute for 2 MB, so by default it reads a tenth of that,
which flatters it. Give `--full` for the whole block.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyvisa
from numpy.typing import NDArray

from labsuite.instruments.clock import VirtualClock
from labsuite_sim import Circuit, Device, Drives, InfiniiVision, SimulatedBench, Wiring

ADDRESS = "TCPIP0::127.0.0.1::inst0::INSTR"
SIZE = 2_000_000
STOCK = """spec: "1.1"
devices:
  scope:
    eom: {TCPIP INSTR: {q: "\\n", r: "\\n"}}
    dialogues: [{q: ":WAV:DATA?", r: "%s"}]
resources: {"%s": {device: scope}}
"""


class Tone(Circuit):
    seconds = 0.0

    def current(self, pin: str, drives: Drives, start: float, stop: float) -> float:
        return 0.0

    def voltage(self, node: str, drives: Drives, times: NDArray[np.float64]) -> NDArray[np.float64]:
        start = time.process_time()
        volts = np.sin(2e4 * np.pi * times)
        Tone.seconds += time.process_time() - start
        return volts


class Bench(SimulatedBench):
    def build_circuit(self) -> Circuit:
        return Tone()

    def build_instruments(self, wiring: Wiring) -> Mapping[str, Device]:
        return {ADDRESS: InfiniiVision(wiring, {1: "out"})}


def open_scope(library: Any) -> Any:
    return pyvisa.ResourceManager(library).open_resource(
        ADDRESS, read_termination="\n", write_termination="\n"
    )


def fetch(scope: Any, size: int) -> float:
    start = time.process_time()
    codes = scope.query_binary_values(":WAV:DATA?", "B", container=np.array)
    if len(codes) != size:
        raise RuntimeError(f"got {len(codes)} points, not {size}")
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true")
    size = SIZE if parser.parse_args().full else SIZE // 10

    scope = open_scope(Bench(VirtualClock()).transport().visa_library)
    fresh, again = [], []
    for _ in range(9):
        scope.query(":CHAN1:PROB 1;RANG 4;:DIG CHAN1;:WAV:POIN MAX;*OPC?")
        fresh.append(fetch(scope, SIZE))
        again.append(fetch(scope, SIZE))

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scope.yaml")
        path.write_text(STOCK % (f"#8{size:08d}" + "x" * size, ADDRESS))
        stock = open_scope(f"{path}@sim")
        stock.timeout = 3_600_000
        peer = fetch(stock, size)

    print(f"stock pyvisa-sim, {size / 1e6:g} MB of fixed text: {peer * 1e3:.0f} ms of CPU")
    print(f"the chip model, a sine, takes {Tone.seconds / len(fresh) * 1e3:.1f} ms of each new record")
    for name, times in (("a new record (chip, noise and transfer)", fresh), ("the transfer alone", again)):
        ours = statistics.median(times)
        print(
            f"labsuite, 2 MB, {name}: {ours * 1e3:.1f} ms, {peer / size * SIZE / ours:.0f}x as fast per byte"
        )


if __name__ == "__main__":
    main()
