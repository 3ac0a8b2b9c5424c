"""Keysight (Agilent) InfiniiVision 3000 X. Programmer's Guide: :WAVeform, Synchronizing Acquisitions."""

from functools import partial

import numpy as np
from pymeasure.instruments import Channel, Instrument
from pymeasure.instruments.validators import strict_range

from labsuite import BenchError, Probe, Waveform
from labsuite.toolkit import parse_number, parse_numbers
from labsuite_drivers.infiniivision_generator import WaveGenerator
from labsuite_drivers.scope import Scope
from labsuite_drivers.scope_setup import DIVISIONS, CaptureSetup, ScopeSeries, round_up

_CHANNELS = (1, 2, 3, 4)
_RECORD_LENGTHS = (100, 250, 500, *(step * 10**power for power in (3, 4, 5) for step in (1, 2, 5)))
_RECORD_LENGTHS += (1_000_000, 2_000_000, 4_000_000)
_RUNNING = 8
#: No sooner than this is it worth asking.
_ARMING_TIME = 4e-3
_HOLE, _CLIPPED_LOW, _CLIPPED_HIGH = 0, 1, 255


class ScopeChannel(Channel):
    """An analogue input. The scope's own measurements look at what is on its screen."""

    range = Instrument.control(":CHAN{ch}:RANG?", ":CHAN{ch}:RANG %g", "Control the screen's span in volts.")
    offset = Instrument.control(
        ":CHAN{ch}:OFFS?", ":CHAN{ch}:OFFS %g", "Control the screen's centre in volts."
    )
    frequency = Instrument.measurement(":MEAS:FREQ? CHAN{ch}", "Measure one cycle's frequency in hertz.")


class InfiniiVision(Scope, WaveGenerator):
    """Keysight InfiniiVision 3000 X oscilloscope, with its waveform generator."""

    identity = r"(?i:AGILENT|KEYSIGHT).*[DM]SO-?X ?3\d\d\d"
    simulator = "labsuite_sim.instruments.infiniivision:InfiniiVision"
    SERIES = [
        ScopeSeries(
            r"[DM]SO-?X ?3\d\d(\d)",
            gain_error=0.02,
            timebase_error=50e-6,
            offset_error=(0.1, 2e-3, 0.01),
            largest_offsets={0.2: 2, 5: 50},
            record_lengths=_RECORD_LENGTHS,
            finest_scale=1e-3,
            magnifies_below=4e-3,
        )
    ]

    channels = Instrument.MultiChannelCreator(ScopeChannel, _CHANNELS)  # type: ignore[arg-type]
    timebase_range = Instrument.control(
        ":TIM:RANG?",
        ":TIM:RANG %g",
        "Control the screen's span in seconds.",
        validator=strict_range,
        values=(2e-8, 500),
    )

    def prepare(self) -> None:
        # A reset assumes 10:1 probes, which would show every voltage ten times too large.
        probes = ";".join(f":CHAN{channel}:PROB {self.configuration['probe']!r}" for channel in self.inputs)
        self.query("*RST;*OPC?", parse_number, duration=5)
        self.write(
            f":STOP;{probes};:TIM:MODE MAIN;:TIM:REF CENT;:ACQ:TYPE NORM;:TRIG:MODE EDGE;:TRIG:SWE NORM"
            ";:WAV:FORM BYTE;:WAV:UNS 1;:WAV:POIN:MODE RAW"
        )
        super().prepare()

    def set_up_capture(self, setup: CaptureSetup) -> float:
        span, probed = round_up(max(setup.duration, 2e-8)), {probe.channel for probe in setup.probes}
        commands = [f":CHAN{channel}:DISP {channel in probed:d}" for channel in self.inputs]
        for channel, (scale, centre) in setup.verticals.items():
            commands += [f":CHAN{channel}:RANG {scale * DIVISIONS!r}", f":CHAN{channel}:OFFS {centre!r}"]
        commands += [f":TIM:RANG {span!r}", f":TIM:POS {span / 2 - setup.lead!r}"]
        if trigger := setup.trigger:
            commands += [
                f":TRIG:EDGE:SOUR CHAN{trigger.channel}",
                f":TRIG:EDGE:SLOP {'POS' if trigger.rising else 'NEG'}",
                f":TRIG:EDGE:LEV {float(trigger.level)!r}",
            ]
        # Reading :AER? and :TER? clears what an earlier capture left in them.
        message = f":STOP;{';'.join(commands)};*OPC?;:AER?;:TER?"
        self.query(message, partial(parse_numbers, count=3), repeat=True)
        return span

    def arm(self, setup: CaptureSetup) -> None:
        # :DIGitize would block the link until a trigger came; :SINGle can be polled and stopped.
        self.write(":SING")
        self.clock.sleep(max(setup.lead, 0) + _ARMING_TIME)

    def is_armed(self) -> bool:
        return bool(self.query(":AER?", parse_number))

    def force_trigger(self) -> None:
        self.write(":TRIG:FORC")

    def is_finished(self) -> bool:
        return not int(self.query(":OPER:COND?", parse_number)) & _RUNNING

    def is_waiting(self) -> bool:
        return not self.query(":TER?", parse_number)

    def stop(self) -> None:
        self.write(":STOP")

    def fetch(self, probe: Probe, setup: CaptureSetup) -> Waveform:
        length = next(each for each in _RECORD_LENGTHS if each >= setup.points)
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
