"""Tektronix MSO 2/4/5/6 and DPO/MDO 3000/4000. Programmer Manuals: Acquisition, Waveform Transfer."""

import math
import re
from collections.abc import Mapping

from labsuite import BenchError
from labsuite.toolkit import parse_number
from labsuite_drivers.refusal import is_refusal
from labsuite_drivers.scope_setup import CaptureSetup, ScopeSeries
from labsuite_drivers.stepped_scope import RecordLayout, SteppedScope

_ANY_LENGTH = (*(int(step * 10**power) for power in range(3, 7) for step in (1, 2.5, 5)), 10_000_000)
_REACH = {0.063: 1, 0.999: 10, 10: 100}
_MSO = ScopeSeries(
    r"MSO[456]([468])(?!\d)",
    gain_error=0.02,
    timebase_error=10e-6,
    offset_error=(0.2, 1e-3, 0.01),
    largest_offsets=_REACH,
    record_lengths=_ANY_LENGTH,
    bits=12,
)
_MSO2 = ScopeSeries(
    r"MSO2([24])(?!\d)",
    gain_error=0.03,
    timebase_error=25e-6,
    offset_error=(0.2, 1e-3, 0.01),
    largest_offsets=_REACH,
    record_lengths=_ANY_LENGTH,
)
_DPO = ScopeSeries(
    r"(?:DPO|MDO|MSO)(?:[34]\d\d|3)([24])(?!\d)",
    gain_error=0.02,
    timebase_error=10e-6,
    offset_error=(0.2, 0.6e-3, 0.005),
    largest_offsets={0.05: 1, 0.0995: 0.5, 0.5: 10, 0.995: 5, 10: 50},
    record_lengths=(1000, 10_000, 100_000, 1_000_000, 5_000_000),
)


class Tektronix(SteppedScope):
    """Tektronix MSO 2, 4, 5 or 6 Series, or DPO/MDO 3000 or 4000, oscilloscope."""

    SERIES = [_MSO, _MSO2, _DPO]
    identity = rf"(?i:TEKTRONIX),(?:{'|'.join(series.models for series in SERIES)})"
    simulator = "labsuite_sim.instruments.tektronix:Tektronix"
    ERROR_QUERY = "ALLEV?"
    TIME_STEPS = (1, 2, 4)

    _detected: Mapping[int, float] = {}

    def prepare(self) -> None:
        self._send("HEADER OFF", "VERBOSE ON")  # these and the DATA settings outlive a reset
        super().prepare()
        self._send("ACQ:STATE STOP", "ACQ:STOPA SEQ", "TRIG:A:MOD NORM", "HOR:DEL:MOD OFF")
        self._send("DAT:ENC RIB", f"DAT:WID {1 + (self.series.bits > 8)}")
        if self.series is not _DPO:
            self._send("HOR:MODE MAN")
        self._detected = {}
        for channel in self.inputs:
            self._set_probe(channel)

    def _set_probe(self, channel: int) -> None:
        ratio = self._ratio(channel)
        if self.series is _DPO:
            self._send(f"CH{channel}:PRO:GAIN {1 / ratio!r}")
        elif self.series is _MSO and (gain := self._detected_gain(channel)) != 1:
            self._detected = {**self._detected, channel: 1 / gain}  # an attenuation would come on top of it
        elif self.series is _MSO2 or ratio != 1:
            self._send(f"CH{channel}:PROBEF:EXTA {ratio!r}")

    def _detected_gain(self, channel: int) -> float:
        try:
            return self.query(f"CH{channel}:PRO:GAIN?", parse_number) or 1.0
        except BenchError as error:
            if not is_refusal(error):
                raise
            return 1.0  # an input with a logic probe has none

    def _ratio(self, channel: int) -> float:
        return self._detected.get(channel) or super()._ratio(channel)

    def settings(self) -> Mapping[str, object]:
        return {**super().settings(), **{f"probe_{n}": ratio for n, ratio in self._detected.items()}}

    def set_up_capture(self, setup: CaptureSetup) -> float:
        self.stop()
        for channel in self.inputs:
            switch = f"SEL:CH{channel}" if self.series is _DPO else f"DIS:GLO:CH{channel}:STATE"
            self._send(f"{switch} {channel in setup.verticals:d}")
        for channel, (scale, centre) in setup.verticals.items():
            self._send(f"CH{channel}:SCA {scale!r}", f"CH{channel}:OFFS {centre!r}")
        span, edge = self._set_record(*self.choose_timebase(setup, self.series.record_lengths)), setup.edge
        self._send(
            f"HOR:POS {min(100 * max(setup.lead, 0) / span, 100)!r}",
            f"TRIG:A:EDGE:SOU CH{edge.channel}",
            f"TRIG:A:EDGE:SLO {'RIS' if edge.rising else 'FALL'}",
            f"TRIG:A:LEV:CH{edge.channel} {float(edge.level)!r}",
        )
        return span

    def _set_record(self, scale: float, depth: int) -> float:
        self._send(f"HOR:RECO {depth}")
        span = self._set_timebase("HOR:SCA", scale)
        if self.series is _DPO or 0.5 < self.query("HOR:RECO?", parse_number) / depth < 2:
            return span
        # It has kept its sample rate, and changed the length to suit the scale.
        self._send(f"HOR:MODE:SAMPLER {depth / span!r}")
        rate = self.query("HOR:MODE:SAMPLER?", parse_number)
        self._send(f"HOR:RECO {max(math.ceil(rate * span), self.series.record_lengths[0])}")
        return self.query("HOR:SCA?", parse_number) * self.series.divisions

    def _state(self) -> str:
        return self.query("TRIG:STATE?", _state)

    def arm(self, setup: CaptureSetup) -> None:
        self._send("ACQ:STATE RUN")

    def is_armed(self) -> bool:
        """Edges are lost while it says ARMED, and so is a forced trigger."""
        state = self._state()
        return state in ("REA", "TRI") or (state == "SAV" and self.is_finished())

    def force_trigger(self) -> None:
        self._send("TRIG FORC")

    def is_finished(self) -> bool:
        return not self.query("ACQ:STATE?", parse_number)

    def is_waiting(self) -> bool:
        return self._state() == "REA"

    def stop(self) -> None:
        self._send("ACQ:STATE STOP")

    def record_layout(self, channel: int) -> RecordLayout:
        # DAT:STOP does not follow the record's length, and would cut it short without a word.
        length = round(self.query("HOR:RECO?", parse_number))
        self._send(f"DAT:SOU CH{channel}", "DAT:STAR 1", f"DAT:STOP {length}")
        # The whole preamble varies in its fields from model to model.
        dt, zero, trigger, scale, origin_code, origin = (
            self.query(f"WFMO:{name}?", parse_number) for name in ("XIN", "XZE", "PT_O", "YMU", "YOF", "YZE")
        )
        dtype = ">i2" if self.series.bits > 8 else "i1"
        return RecordLayout(length, dt, zero - trigger * dt, scale, origin - origin_code * scale, dtype)

    def read_samples(self, first: int, count: int, width: int) -> bytes:
        self._send(f"DAT:STAR {first + 1}", f"DAT:STOP {first + count}")
        return self.query_block("CURV?", count * width)


def _state(reply: str) -> str:
    if not re.match(r"ARM|AUT|REA|SAV|TRI", reply):
        raise ValueError(f"{reply[:40]!r} is no state of a trigger")
    return reply[:3]
