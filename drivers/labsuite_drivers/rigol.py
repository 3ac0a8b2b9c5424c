"""Rigol DS1000Z, DHO and MSO5000. Programming Guides: :TRIGger, :WAVeform."""

from collections.abc import Sequence
from functools import partial

from labsuite import BenchError
from labsuite.toolkit import parse_number, parse_numbers
from labsuite_drivers.scope import PATIENCE
from labsuite_drivers.scope_setup import CaptureSetup, ScopeSeries
from labsuite_drivers.stepped_scope import RecordLayout, SteppedScope

_DECADES = {1000: "1k", 10_000: "10k", 100_000: "100k", 1_000_000: "1M", 10_000_000: "10M"}
_DS1000Z = ScopeSeries(
    r"(?:DS|MSO)1\d\d([24])Z",
    gain_error=0.03,
    timebase_error=50e-6,
    offset_error=(0.1, 2e-3, 0.01),
    largest_offsets={0.499: 2, 10: 100},
    record_lengths=(12_000, 120_000, 1_200_000, 12_000_000),
    finest_scale=0.01,
    divisions=12,
)
_DHO = ScopeSeries(
    r"DHO(?:[89]\d|[14]\d\d)([24])",
    gain_error=0.02,
    timebase_error=50e-6,
    offset_error=(0.1, 2e-3, 0.015),
    largest_offsets={0.065: 1, 0.26: 8, 2.65: 20, 10: 100},
    record_lengths=tuple(_DECADES),
    bits=12,
)
_MSO5000 = ScopeSeries(
    r"MSO5\d\d([24])",
    gain_error=0.03,
    timebase_error=60e-6,
    offset_error=(0.1, 2e-3, 0.015),
    largest_offsets={0.05: 1, 0.26: 30, 10: 100},
    record_lengths=tuple(_DECADES),
)
_LONGEST_PIECE = 250_000
#: Divisions from the middle at which the trigger's level waits, off the screen.
_PARKED = 4.5
#: Seconds after which STOP can no longer be about the record before.
_STALE = 1.0


class Rigol(SteppedScope):
    """Rigol DS1000Z, DHO or MSO5000 oscilloscope."""

    SERIES = [_DS1000Z, _DHO, _MSO5000]
    identity = rf"(?i:RIGOL).*,(?:{'|'.join(series.models for series in SERIES)})"
    simulator = "labsuite_sim.instruments.rigol:Rigol"
    ERROR_QUERY = ":SYST:ERR?"

    def prepare(self) -> None:
        super().prepare()
        # A DS1000Z starts with 10:1 probes, which would show every voltage ten times too large.
        self._send(*(f":CHAN{channel}:PROB {self.configuration['probe']:g}" for channel in self.inputs))
        self._send(":STOP", ":TRIG:MODE EDGE", f":WAV:FORM {'WORD' if self.series.bits > 8 else 'BYTE'}")
        if self.series is _DHO:
            self._send(":TIM:ROLL 0")
        self._memory: tuple[int, set[int]] | None = None

    def _depths(self, shown: int) -> Sequence[int]:
        """The channels that are on share the memory."""
        if self.series is _DS1000Z:
            return [depth // (shown if shown < 3 else 4) for depth in self.series.record_lengths]
        return (
            self.series.record_lengths[:-1]
            if self.series is _DHO and shown > 2
            else self.series.record_lengths
        )

    def set_up_capture(self, setup: CaptureSetup) -> float:
        edge, shown = setup.edge, set(setup.verticals)
        scale, depth = self.choose_timebase(setup, self._depths(len(shown)))
        self._send(":STOP", f":TRIG:EDGE:SOUR CHAN{edge.channel}")  # which takes memory even when it is off
        self._send(*(f":CHAN{channel}:DISP {channel in shown:d}" for channel in self.inputs))
        for channel, (volts, centre) in setup.verticals.items():
            self._send(f":CHAN{channel}:SCAL {volts!r}", f":CHAN{channel}:OFFS {0 - centre!r}")
        span = self._set_timebase(":TIM:MAIN:SCAL", scale)
        if self._memory != (depth, shown):
            self._set_depth(depth)
            self._memory = depth, shown
        # From this side, the way back to the level makes no edge of the kind that triggers.
        volts, centre = setup.verticals[edge.channel]
        parked = centre + _PARKED * volts * (-1 if setup.trigger and edge.rising else 1)
        self._send(
            f":TIM:MAIN:OFFS {span / 2 - max(setup.lead, 0)!r}",
            f":TRIG:EDGE:SLOP {'POS' if edge.rising else 'NEG'}",
            f":TRIG:EDGE:LEV {parked!r}",
        )
        return span

    def _set_depth(self, depth: int) -> None:
        """A scope that is not running ignores it."""

        def taken() -> bool:
            self._send(f":ACQ:MDEP {depth if self.series is _DS1000Z else _DECADES[depth]}")
            return self.query(":ACQ:MDEP?", _depth) == depth

        self._send(":TRIG:SWE AUTO", ":RUN")
        if not self._poll(taken, PATIENCE):
            raise BenchError(f"{self.name} does not take a record length of {depth:,}")
        self.stop()

    def _state(self) -> str:
        return self.query(":TRIG:STAT?", _state)

    def arm(self, setup: CaptureSetup) -> None:
        """Just after :SING it may still say STOP, as it will once a fast signal has triggered it.

        So it is armed with the level parked, and gets the true level when it is seen to wait.
        """
        self._send(":SING")
        waited = self._poll(lambda: self._state() == "WAIT", max(setup.lead, 0) + _STALE)
        if setup.trigger:
            self._send(f":TRIG:EDGE:LEV {float(setup.trigger.level)!r}")
            if not waited:  # the signal leaves the screen, and has crossed the parked level
                self._send(":STOP", ":SING")
                self._poll(lambda: self._state() != "STOP", _STALE)

    def is_armed(self) -> bool:
        return self._state() in ("WAIT", "TD", "STOP")

    def force_trigger(self) -> None:
        self._send(":TFOR")

    def is_finished(self) -> bool:
        return self._state() == "STOP"

    def is_waiting(self) -> bool:
        return self._state() == "WAIT"

    def stop(self) -> None:
        self._send(":STOP")

    def record_layout(self, channel: int) -> RecordLayout:
        # A DHO gives the length of the last piece until the mode has changed.
        self._send(f":WAV:SOUR CHAN{channel}", ":WAV:MODE NORM", ":WAV:MODE RAW", ":WAV:STAR 1")
        form, _, length, _, dt, t0, _, scale, origin_code, middle_code = self.query(
            ":WAV:PRE?", partial(parse_numbers, count=10)
        )
        return RecordLayout(
            int(length), dt, t0, scale, -(origin_code + middle_code) * scale, "<u2" if form else "u1"
        )

    def read_samples(self, first: int, count: int, width: int) -> bytes:
        count = min(count, _LONGEST_PIECE // width)
        self._send(f":WAV:STAR {first + 1}", f":WAV:STOP {first + count}")
        return self.query_block(":WAV:DATA?", count * width)


def _state(reply: str) -> str:
    if reply not in ("TD", "WAIT", "RUN", "AUTO", "STOP"):
        raise ValueError(f"{reply[:40]!r} is no state of a trigger")
    return reply


def _depth(reply: str) -> float:
    named = {"AUTO": 0} | {name.upper(): depth for depth, name in _DECADES.items()}
    return named[reply.upper()] if reply.upper() in named else parse_number(reply)
