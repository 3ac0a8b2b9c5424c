"""Siglent SDS2000X Plus and HD. SDS Series Programming Guide: TRIGger, WAVeform."""

import math
import struct

from labsuite import BenchError
from labsuite.toolkit import parse_number
from labsuite_drivers.scope import PATIENCE
from labsuite_drivers.scope_setup import CaptureSetup, ScopeSeries
from labsuite_drivers.stepped_scope import RecordLayout, SteppedScope

#: With both channels of a pair on. A single channel has other lengths.
_DEPTHS = {10_000: "10k", 100_000: "100k", 1_000_000: "1M", 10_000_000: "10M"}
_PAIR = (1, 2)
_PLUS = ScopeSeries(
    r"SDS2\d\d([24])X Plus",
    gain_error=0.03,
    timebase_error=5e-6,
    offset_error=(0.12, 1e-3, 0.015),
    largest_offsets={0.1: 2, 1: 20, 10: 200},
    record_lengths=tuple(_DEPTHS),
)
_HD = ScopeSeries(
    r"SDS2\d\d([24])X HD",
    gain_error=0.015,
    timebase_error=5e-6,
    offset_error=(0.04, 1e-3, 0.005),
    largest_offsets={0.005: 1.6, 0.01: 4, 0.02: 8, 0.1: 16, 10: 80},
    record_lengths=tuple(_DEPTHS),
    bits=12,
)
_DESCRIPTOR = 346
_NEW_RECORD = 1


class Siglent(SteppedScope):
    """Siglent SDS2000X Plus or SDS2000X HD oscilloscope."""

    SERIES = [_PLUS, _HD]
    identity = rf"(?i:SIGLENT).*,(?:{'|'.join(series.models for series in SERIES)})"
    simulator = "labsuite_sim.instruments.siglent:Siglent"
    ERROR_QUERY = ":SYST:ERR?"
    HAS_STATUS = False

    def prepare(self) -> None:
        super().prepare()
        self._send(*(f":CHAN{channel}:SWIT ON" for channel in _PAIR))  # and never again: see `_still_set`
        self._send(*(f":CHAN{channel}:PROB VAL,{self.configuration['probe']!r}" for channel in self.inputs))
        # A Plus, which has no use for words, may declare a block of them as half its length.
        self._send(":TRIG:STOP", f":WAV:WIDT {'WORD' if self.series.bits > 8 else 'BYTE'}", ":WAV:INT 1")
        self._longest_piece = round(self.query(":WAV:MAXP?", parse_number))
        self._depth, self._fresh = 0, False

    def set_up_capture(self, setup: CaptureSetup) -> float:
        edge, (scale, depth) = setup.edge, self.choose_timebase(setup, self.series.record_lengths)
        if depth != self._depth:  # which it takes only in auto mode
            self._send(f":TIM:SCAL {scale!r}", ":TRIG:MODE AUTO", f":ACQ:MDEP {_DEPTHS[depth]}")
            self._depth = depth
        self.stop()
        # The trigger's channel goes on first: a source that is off becomes the mains, without an error.
        for channel in self.inputs[len(_PAIR) :]:
            self._send(f":CHAN{channel}:SWIT {'ON' if channel in setup.verticals else 'OFF'}")
        for channel, (volts, centre) in setup.verticals.items():
            self._send(f":CHAN{channel}:SCAL {volts!r}", f":CHAN{channel}:OFFS {0 - centre!r}")
        self._span = self._set_timebase(":TIM:SCAL", scale)
        self._send(
            f":TIM:DEL {self._span / 2 - max(setup.lead, 0)!r}",
            f":TRIG:EDGE:SOUR C{edge.channel}",
            f":TRIG:EDGE:SLOP {'RIS' if edge.rising else 'FALL'}",
            f":TRIG:EDGE:LEV {float(edge.level)!r}",
        )
        self._confirm()
        if (source := self.query(":TRIG:EDGE:SOUR?", str)) != f"C{edge.channel}":
            raise BenchError(f"{self.name} triggers on {source}, and was set to channel {edge.channel}")
        return self._span

    def _confirm(self) -> None:
        stopped = self._poll(lambda: self.query(":TRIG:STAT?", _state) == "stop", PATIENCE)
        if not stopped or not self._still_set():
            raise BenchError(f"{self.name} has lost its settings; check its power, and leave its keys alone")

    def _still_set(self) -> bool:
        """It has no status to tell of a restart, but it would then have only one channel on."""
        return self.query(f":CHAN{_PAIR[1]}:SWIT?", str) not in ("OFF", "0")

    def _state(self) -> str:
        """A stop counts only once there has been a sign of the new record."""
        state = self.query(":TRIG:STAT?", _state)
        if state == "stop" and not self._fresh:
            self._fresh = bool(self.query("INR?", _register, repeat=False) & _NEW_RECORD)
        self._fresh |= state != "stop"
        return state if self._fresh else "stale"

    def arm(self, setup: CaptureSetup) -> None:
        self.query("INR?", _register)  # which clears it
        self._fresh = False
        self._send(":TRIG:MODE SING")

    def is_armed(self) -> bool:
        return self._state() in ("ready", "trig'd", "stop")

    def force_trigger(self) -> None:
        if self._state() == "ready":  # or it would start another record
            self.write(":TRIG:MODE FTRIG", repeat=False)

    def is_finished(self) -> bool:
        return self._state() == "stop"

    def is_waiting(self) -> bool:
        return self._state() == "ready" and self._still_set()

    def stop(self) -> None:
        self._send(":TRIG:STOP")

    def record_layout(self, channel: int) -> RecordLayout:
        self._send(f":WAV:SOUR C{channel}", ":WAV:STAR 0")
        descriptor = self.query_block(":WAV:PRE?", 2 * _DESCRIPTOR).ljust(_DESCRIPTOR, b"\0")
        (words,), (delay,) = (
            struct.unpack_from("<h", descriptor, 32),
            struct.unpack_from("<d", descriptor, 180),
        )
        volts, offset, codes, dt, probe = (
            float(f"{struct.unpack_from('<f', descriptor, place)[0]:.7g}")
            for place in (156, 160, 164, 176, 328)
        )
        if probe and not math.isclose(probe, self.configuration["probe"], rel_tol=1e-3):
            raise BenchError(f"{self.name} has changed the probe of channel {channel} to {probe:g}:1")
        if codes > 256 and not words:  # an HD gives the codes of a word even for bytes
            codes /= 256
        length, scale = round(self.query(":ACQ:POIN?", parse_number)), codes and volts * probe / codes
        return RecordLayout(
            length, dt, delay - self._span / 2, scale, -offset * probe, "<i2" if words else "i1"
        )

    def read_samples(self, first: int, count: int, width: int) -> bytes:
        count = min(count, self._longest_piece)
        self._send(f":WAV:STAR {first}", f":WAV:POIN {count}")
        return self.query_block(":WAV:DATA?", count * width)


def _state(reply: str) -> str:
    if (state := reply.lower()) not in ("arm", "ready", "trig'd", "auto", "roll", "stop", "fstop"):
        raise ValueError(f"{reply[:40]!r} is no state of a trigger")
    return state.removeprefix("f")


def _register(reply: str) -> int:
    return round(parse_number(reply.removeprefix("INR")))
