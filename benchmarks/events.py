"""How fast address events are decoded, and whether a full 12 Mbaud link reaches HDF5 whole.

    python benchmarks/events.py [SECONDS]

It exits with status 1 below 5 million events/s, on any lost or wrong event, or if memory grows.
"""

import multiprocessing
import struct
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path

import h5py
import numpy as np
import psutil
from numpy.typing import NDArray

import labsuite
from labsuite import Events
from labsuite.instruments.clock import Clock, VirtualClock
from labsuite_drivers.board.protocol import FIRST_TICK, FrameReader, Opcode, encode_command
from labsuite_drivers.board.recording import Recording
from labsuite_sim import Circuit, Drives, EventChip, SimulatedBoard, Wiring
from labsuite_sim.links.link import Rack
from labsuite_sim.links.serving import serve

#: Events per second: 99.6 % of what 12 Mbaud carries with 16-bit addresses.
RATE = 231_500


def expected(first: int, last: int) -> tuple[NDArray[np.int64], NDArray[np.uint32]]:
    """The ticks and addresses of those events."""
    numbers = np.arange(first, last)
    return numbers * 1_000_000 // RATE, (numbers * 40_503 % 65_536).astype(np.uint32)


class SteadyChip(Circuit, EventChip):
    fired, started = 0, 0.0

    def current(self, pin: str, drives: Drives, start: float, stop: float) -> float:
        return 0.0

    def write(self, address: int, words: NDArray[np.uint16], now: float) -> None:
        """It has no registers."""

    def read(self, address: int, count: int) -> NDArray[np.uint16]:
        return np.zeros(count, np.uint16)

    def set_running(self, running: bool, now: float) -> None:
        if running:
            self.fired, self.started = 0, now

    def advance(self, until: float, spikes: Events) -> Events:
        ticks, addresses = expected(self.fired, int((until - self.started) * RATE))
        self.fired += len(ticks)
        return Events(self.started + ticks / 1e6, addresses)


def with_the_driver(pieces: list[bytes]) -> int:
    reader, recording, count = FrameReader(), Recording(16), 0
    for piece in pieces:
        for frame in reader.feed(piece):
            recording.add(frame)
        count += len(recording.take().times)
    return count


def with_a_struct_loop(pieces: list[bytes]) -> int:
    times, addresses = [], []
    for escaped in b"".join(pieces).split(b"\xc0"):
        body = escaped.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
        if body[:1] == b"\x00" and zlib.crc32(body[:-4]) == int.from_bytes(body[-4:], "little"):
            now = int.from_bytes(body[-25:-19], "little")
            for low, high, address in struct.iter_unpack("<HBH", body[4:-25]):
                times.append((now - (now - (high << 16 | low)) % 2**23 - FIRST_TICK) / 1e6)
                addresses.append(address)
    return len(times)


def speed(decode: Callable[[list[bytes]], int], pieces: list[bytes]) -> float:
    """Events per second of CPU time, at the best of three."""
    rates = []
    for _ in range(3):
        started = time.process_time()
        rates.append(decode(pieces) / (time.process_time() - started))
    return max(rates)


def decoding() -> bool:
    clock, chip = VirtualClock(), SteadyChip()
    board = SimulatedBoard(Wiring(chip, clock), chip)
    board.receive(encode_command(Opcode.HELLO, 1) + encode_command(Opcode.START, 2))
    clock.sleep(10)
    board.advance()
    stream = bytes(board.output)
    pieces = [stream[at : at + 65_536] for at in range(0, len(stream), 65_536)]
    ours, plain = speed(with_the_driver, pieces), speed(with_a_struct_loop, pieces)
    print(
        f"decoding: {ours / 1e6:.1f} M events/s, {ours / plain:.1f} times a struct loop's {plain / 1e6:.1f} M"
    )
    return ours >= 5e6


def serve_a_board(pipe: Connection) -> None:
    chip = SteadyChip()
    board = SimulatedBoard(Wiring(chip, Clock()), chip)
    sizes, send = [], board.send
    board.send = lambda data: (sizes.append(len(data)), send(data))[1]  # type: ignore[method-assign]
    with serve(Rack({"board": board}).links) as addresses:
        pipe.send(addresses["board"])
        pipe.recv()
    pipe.send((chip.fired, sum(sizes)))


def streaming(seconds: float, folder: Path) -> bool:
    pipe, far_end = multiprocessing.Pipe()
    multiprocessing.get_context("spawn").Process(target=serve_a_board, args=(far_end,), daemon=True).start()
    bench = folder / "bench.toml"
    bench.write_text(f'[instruments.board]\ndriver = "aer_board"\naddress = "{pipe.recv()}"\n')
    memory, finished = [], threading.Event()

    def watch() -> None:
        while not finished.wait(0.05):
            memory.append((time.monotonic(), psutil.Process().memory_info().rss / 1e6))

    record = labsuite.run  # the import is not part of the run
    threading.Thread(target=watch, daemon=True).start()
    started, cpu = time.monotonic(), time.process_time()
    run = record("aer.record", {"duration": seconds, "input_rate": 0}, bench=bench, out=folder / "run.h5")
    wall, cpu = time.monotonic() - started, time.process_time() - cpu
    finished.set()
    pipe.send("stop")
    fired, sent_bytes = pipe.recv()

    wrong = 0
    with h5py.File(run.path) as file:
        for first in range(0, run.event_count, 1 << 20):
            ticks, addresses = expected(first, last := min(first + (1 << 20), run.event_count))
            times = file["events/time"][first:last]
            wrong += int(((times != ticks / 1e6) | (file["events/address"][first:last] != addresses)).sum())
    early = max(size for when, size in memory if when < started + seconds / 6)
    peak = max(size for _, size in memory)
    length = run.summary["duration"].value or 0
    print(
        f"streaming: {length:.1f} s at {sent_bytes / length / 1e6:.3f} MB/s,"
        f" in {wall:.1f} s with {cpu:.1f} s of CPU\n"
        f"  {run.event_count:,} of {fired:,} events stored, {wrong} wrong, lost {run.events_lost}\n"
        f"  peak memory {early:.0f} MB in the first sixth and {peak:.0f} MB in all,"
        f" for a file of {run.path.stat().st_size / 1e6:.0f} MB"
    )
    return run.event_count == fired and not wrong and peak - early < 30


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        # Streaming goes first, so that memory freed by the decoders cannot hide any growth.
        passed = [streaming(float(sys.argv[1]) if sys.argv[1:] else 60, Path(name)), decoding()]
    sys.exit(0 if all(passed) else 1)
