"""Keysight (Agilent) InfiniiVision 3000 X. Programmer's Guide: :WAVeform, Synchronizing Acquisitions."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from decimal import ROUND_CEILING, Context
from functools import partial

import numpy as np
from pymeasure.instruments import Channel, Instrument
from pymeasure.instruments.validators import strict_range

from labsuite import BenchError, InputError, NoTriggerError, Probe, Quantity, Trigger, Waveform
from labsuite.toolkit import format_quantity, parse_number, parse_numbers
from labsuite_drivers.infiniivision_generator import WaveGenerator

_CHANNELS = (1, 2, 3, 4)
_RECORD_LENGTHS = (100, 250, 500, *(step * 10**power for power in (3, 4, 5) for step in (1, 2, 5)))
_RECORD_LENGTHS += (1_000_000, 2_000_000, 4_000_000)
_RUNNING = 8
_HOLE, _CLIPPED_LOW, _CLIPPED_HIGH = 0, 1, 255
_ARMING_TIME = 2.0


class ScopeChannel(Channel):
    """An analogue input. The scope's own measurements look at what is on its screen."""

    range = Instrument.control(":CHAN{ch}:RANG?", ":CHAN{ch}:RANG %g", "Control the screen's span in volts.")
    offset = Instrument.control(
        ":CHAN{ch}:OFFS?", ":CHAN{ch}:OFFS %g", "Control the screen's centre in volts."
    )
    frequency = Instrument.measurement(":MEAS:FREQ? CHAN{ch}", "Measure one cycle's frequency in hertz.")


class InfiniiVision(WaveGenerator):
    """Keysight InfiniiVision 3000 X oscilloscope, with its waveform generator."""

    identity = r"(?i:AGILENT|KEYSIGHT).*[DM]SO-?X ?3\d\d\d"
    OPTIONS = {"probe": Quantity("Probe attenuation", default=1, minimum=0.1, maximum=1000)}

    channels = Instrument.MultiChannelCreator(ScopeChannel, _CHANNELS)  # type: ignore[arg-type]
    timebase_range = Instrument.control(
        ":TIM:RANG?",
        ":TIM:RANG %g",
        "Control the screen's span in seconds.",
        validator=strict_range,
        values=(2e-8, 500),
    )

    _inputs: Sequence[int] = _CHANNELS
    _last_capture: Mapping[str, object] = {}

    def identify(self) -> str:
        identity = super().identify()
        if re.search(r"SO-?X ?3\d\d2", identity):  # a model number ends in its number of channels
            self._inputs = _CHANNELS[:2]
        return identity

    def prepare(self) -> None:
        # A reset assumes 10:1 probes, which would show every voltage ten times too large.
        probes = ";".join(f":CHAN{channel}:PROB {self.configuration['probe']!r}" for channel in self._inputs)
        self.query("*RST;*OPC?", parse_number, duration=5)
        self.write(
            f":STOP;{probes};:TIM:MODE MAIN;:TIM:REF CENT;:ACQ:TYPE NORM;:TRIG:MODE EDGE;:TRIG:SWE NORM"
            ";:WAV:FORM BYTE;:WAV:UNS 1;:WAV:POIN:MODE RAW"
        )
        super().prepare()

    def settings(self) -> Mapping[str, object]:
        return {"probe": self.configuration["probe"], **self._last_capture, **super().settings()}

    def capture(
        self,
        probes: Sequence[Probe],
        duration: float,
        *,
        points: int = 10_000,
        trigger: Trigger | None = None,
        stimulus: Callable[[], object] | None = None,
    ) -> dict[str, Waveform]:
        self._check(probes, duration, points, trigger)
        span = _round_up(max(duration, 2e-8))
        setup = [*self._vertical(probes, trigger), *_horizontal(span, trigger)]
        # Reading :AER? clears what an earlier capture left in it.
        self.query(f":STOP;{';'.join(setup)};*OPC?;:AER?", partial(parse_numbers, count=2), repeat=True)
        self._last_capture = {"timebase_range": span, "points": points}
        try:
            self._acquire(span, trigger, stimulus)
        except BaseException:
            with suppress(BenchError):
                self.write(":STOP")
            raise
        length = next((each for each in _RECORD_LENGTHS if each >= points), _RECORD_LENGTHS[-1])
        return {probe.name: self._fetch(probe, length) for probe in probes}

    def _check(self, probes: Sequence[Probe], duration: float, points: int, trigger: Trigger | None) -> None:
        channels = [probe.channel for probe in probes]
        if (
            not probes
            or len({*channels}) < len(probes)
            or len({probe.name for probe in probes}) < len(probes)
        ):
            raise InputError("a capture needs at least one probe, each with its own channel and name")
        for channel in channels + ([trigger.channel] if trigger else []):
            if channel not in self._inputs:
                raise InputError(f"the scope has channels 1 to {self._inputs[-1]}, not {channel}")
        for probe in probes:
            if not 0 <= probe.high - probe.low <= 40 * self.configuration["probe"]:
                raise InputError(f"the scope cannot show {probe.name} from {probe.low} V to {probe.high} V")
        if not 0 < duration <= 500:
            raise InputError(f"the scope records for up to 500 s, not {duration} s")
        if not 0 < points <= _RECORD_LENGTHS[-1]:
            raise InputError(f"the scope records up to {_RECORD_LENGTHS[-1]:,} points, not {points:,}")
        if trigger and not all(map(math.isfinite, (trigger.level, trigger.lead, trigger.timeout))):
            raise InputError("a trigger's level, lead and timeout must be finite")

    def _vertical(self, probes: Sequence[Probe], trigger: Trigger | None) -> list[str]:
        windows = {probe.channel: (probe.low, probe.high) for probe in probes}
        shown = [f":CHAN{channel}:DISP {channel in windows:d}" for channel in self._inputs]
        if trigger:  # the scope refuses a level that is off its screen
            margin = max(abs(trigger.level), 0.05)
            low, high = windows.get(trigger.channel, (trigger.level - margin, trigger.level + margin))
            windows[trigger.channel] = (min(low, trigger.level), max(high, trigger.level))
        for channel, (low, high) in windows.items():
            span = _round_up(max(high - low, 8e-3 * self.configuration["probe"]))
            shown.append(f":CHAN{channel}:RANG {span!r};:CHAN{channel}:OFFS {float(low + high) / 2!r}")
        return shown

    def _acquire(self, span: float, trigger: Trigger | None, stimulus: Callable[[], object] | None) -> None:
        # :DIGitize would block the link until a trigger came; :SINGle can be polled and stopped.
        self.write(":SING")
        lead = max(trigger.lead, 0) if trigger else 0
        if not self._poll(":AER?", bool, lead + span + _ARMING_TIME):
            raise BenchError(f"{self.name} did not arm")
        if stimulus:
            stimulus()
        if not trigger:
            self.write(":TRIG:FORC")
        patience = trigger.timeout if trigger else _ARMING_TIME
        rest = max(span - (trigger.lead if trigger else 0), 0)
        self.clock.sleep(rest)
        if self._poll(":OPER:COND?", lambda condition: not int(condition) & _RUNNING, patience):
            return
        if not trigger:
            raise BenchError(f"{self.name} did not finish a capture that needed no trigger")
        raise NoTriggerError(
            f"{self.name} saw no {'rising' if trigger.rising else 'falling'} edge through "
            f"{format_quantity(trigger.level, 'V')} on channel {trigger.channel} "
            f"in {format_quantity(trigger.timeout, 's')}"
        )

    def _poll(self, query: str, done: Callable[[float], bool], seconds: float) -> bool:
        deadline, pause = self.clock.now() + seconds, 0.005
        while not done(self.query(query, parse_number)):
            if (left := deadline - self.clock.now()) <= 0:
                return False
            self.clock.sleep(min(pause, left + 1e-6))
            pause = min(2 * pause, 0.25)
        return True

    def _fetch(self, probe: Probe, length: int) -> Waveform:
        form, _, points, _, dt, t0, t_index, volts_per_code, origin, origin_code = self.query(
            f":WAV:SOUR CHAN{probe.channel};:WAV:POIN {length};:WAV:PRE?", partial(parse_numbers, count=10)
        )
        if form != 0 or points < 1 or not 0 < dt < 1e3 or not 0 < volts_per_code < 1e3:
            raise BenchError(f"{self.name} holds no usable record of channel {probe.channel}")
        codes = np.frombuffer(self.query_block(":WAV:DATA?", int(points)), np.uint8)
        acquired = codes != _HOLE
        first, end = int(acquired.argmax()), len(codes) - int(acquired[::-1].argmax())
        codes = codes[first:end]
        if not acquired[first:end].all():
            raise BenchError(f"{self.name} sent a record of channel {probe.channel} with samples missing")
        return Waveform(
            probe.name,
            codes,
            dt=dt,
            t0=t0 + (first - t_index) * dt,
            scale=volts_per_code,
            offset=origin - origin_code * volts_per_code,
            clipped=bool(codes.min() == _CLIPPED_LOW or codes.max() == _CLIPPED_HIGH),
        )


def _horizontal(span: float, trigger: Trigger | None) -> list[str]:
    commands = [f":TIM:RANG {span!r}", f":TIM:POS {float(span / 2 - (trigger.lead if trigger else 0))!r}"]
    if trigger is None:
        return commands
    return [
        *commands,
        f":TRIG:EDGE:SOUR CHAN{trigger.channel}",
        f":TRIG:EDGE:SLOP {'POS' if trigger.rising else 'NEG'}",
        f":TRIG:EDGE:LEV {float(trigger.level)!r}",
    ]


def _round_up(value: float) -> float:
    """To two digits, since the scope may round a finer setting down."""
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{value:.12g}"))
