"""How the InfiniiVision runs, arms, triggers and stops as the bench's time passes."""

import math
from dataclasses import replace

from labsuite_sim.instruments.edges import find_edge
from labsuite_sim.instruments.infiniivision_record import (
    BANDWIDTH,
    CODES_ON_SCREEN,
    LIMITED_BANDWIDTH,
    Channel,
    Record,
)
from labsuite_sim.instruments.infiniivision_settings import CHANNELS, FrontPanel
from labsuite_sim.scpi.commands import command
from labsuite_sim.scpi.syntax import ScpiError, choice

#: Of each pair of channels, which halves both when the two are on.
MEMORY, SAMPLE_RATE = 2_000_000, 4e9
HIGH_RESOLUTION_MEMORY = 62_500
ARMING_TIME, AUTO_WAIT = 5e-3, 0.04
#: How far across the screen the time reference lies.
REFERENCES = {"LEFT": 0.1, "CENT": 0.5, "RIGH": 0.9}
RUNNING, WAITING = 8, 32


class Acquisition(FrontPanel):
    """The part of `InfiniiVision` that makes a `Record`."""

    def reset(self) -> None:
        super().reset()
        self.running = True
        self._record: Record | None = None
        self._pending: Record | None = None
        self._single = self._blocking = self._automatic = False
        self._armed_event = self._trigger_event = self._was_armed = False
        self._armed_at = self._searched = math.inf

    def busy(self) -> bool:
        self._acquire()
        return self._blocking

    def advance(self) -> None:
        self._acquire()
        super().advance()

    def clear(self) -> None:
        super().clear()
        if getattr(self, "_blocking", False):  # there is no such state yet at power-on
            self.stop()

    def clear_status(self) -> None:
        super().clear_status()
        self._armed_event = self._trigger_event = False

    @command(":RUN")
    def run(self) -> None:
        self.stop()
        self.running = True

    @command(":STOP")
    def stop(self) -> None:
        if self.running and not self._single:
            self._record = self._free_running()
        self.running = self._single = self._blocking = False
        self._pending = None

    @command(":SINGle")
    def single(self) -> None:
        self._record = self._pending = None
        self.running = self._single = True
        self._automatic = self._was_armed = self._armed_event = False
        # The part of the record before the trigger has to fill first.
        self._armed_at = self._searched = self.clock.now() + ARMING_TIME + max(0.0, -self._origin)

    @command(":DIGitize")
    def digitize(self, *sources: str) -> None:
        if self.time_mode != "MAIN":
            raise ScpiError(-221)
        if numbers := [int(choice(source, *CHANNELS)[-1]) for source in sources]:
            self.displayed.update({channel: channel in numbers for channel in self.displayed})
        self.single()
        self._blocking, self._automatic = True, self.sweep == "AUTO"

    @command(":TRIGger:FORCe")
    def force(self) -> None:
        """Like the front-panel key, it does nothing until the scope is armed."""
        if self._single and self._was_armed and self._pending is None:
            self._trigger(self.clock.now())

    @command(":AER?")
    def read_armed(self) -> str:
        armed, self._armed_event = self._armed_event, False
        return f"{armed or (self.running and not self._single):+d}"

    @command(":TER?")
    def read_triggered(self) -> str:
        if self.running and not self._single:
            self._free_running()
        triggered, self._trigger_event = self._trigger_event, False
        return f"{triggered:+d}"

    @command(":OPERegister:CONDition?")
    def operation_condition(self) -> str:
        return f"{RUNNING * self.running + WAITING * self._armed_event:+d}"

    @command(":ACQuire:POINts?")
    def acquired_points(self) -> int:
        return (self._record or self._new_record(0.0)).length

    @command(":ACQuire:SRATe?")
    def sample_rate(self) -> float:
        return self.acquired_points() / (self._record or self._new_record(0.0)).duration

    def current_record(self) -> Record | None:
        return self._free_running() if self.running and not self._single else self._record

    @property
    def _origin(self) -> float:
        return self.position - REFERENCES[self.reference] * 10 * self.time_scale

    def _acquire(self) -> None:
        now = self.clock.now()
        if not self._single or now < self._armed_at:
            return
        if not self._was_armed:
            self._was_armed = self._armed_event = True
        if self._pending is None and now > self._searched:
            # A step that a drive makes at this very moment shows only in the next search, so the two overlap.
            edge = self._edge(max(self._armed_at, self._searched - 1e-9), now)
            self._searched = now
            if edge is not None:
                self._trigger(edge)
            elif self._automatic and now > self._armed_at + AUTO_WAIT:
                self._pending = self._new_record(self._armed_at + AUTO_WAIT)
        if self._pending is not None and now >= self._pending.end:
            self._record = self._pending
            self.stop()

    def _trigger(self, time: float) -> None:
        if "no_trigger" not in self.conditions:
            self._trigger_event = True
            self._pending = self._new_record(time)

    def _free_running(self) -> Record | None:
        """The screen of a running scope: a recent record that has had time to finish."""
        latest = self.clock.now() - max(0.0, self._origin + 10 * self.time_scale)
        edge = self._edge(latest - AUTO_WAIT, latest)
        self._trigger_event |= edge is not None
        if edge is None and self.sweep != "AUTO":
            return self._record
        return self._new_record(latest if edge is None else edge)

    def _edge(self, start: float, stop: float) -> float | None:
        if self.trigger_source == "WGEN":
            channel = replace(self._channel(1), node=self.generator, gain=1.0)
            level = (self.low + self.high) / 2
        elif self.trigger_source.startswith("CHAN"):
            channel, level = self._channel(int(self.trigger_source[-1])), self.get_level()
        else:
            return None
        if channel.node is None or "no_trigger" in self.conditions:
            return None
        signs = {"POS": [1], "NEG": [-1], "EITH": [1, -1]}[self.slope]
        edges = [
            find_edge(self.wiring, channel.node, sign * channel.gain, sign * level, start, stop)
            for sign in signs
        ]
        return min((edge for edge in edges if edge is not None), default=None)

    def _channel(self, number: int) -> Channel:
        ratio, scale = self.probe[number], self.scale[number]
        amplifier = max(scale, 4e-3 * ratio)  # finer scales only magnify
        return Channel(
            node=self.nodes.get(number),
            gain=ratio / self.attenuation * (-1 if self.inverted[number] else 1),
            offset=self.offset[number],
            step=8 * amplifier / CODES_ON_SCREEN,
            noise=math.hypot(self.noise * ratio, 0.01 * amplifier),
            bandwidth=LIMITED_BANDWIDTH if self.limited[number] else BANDWIDTH,
            ac=self.coupling[number] == "AC",
        )

    def _new_record(self, trigger: float) -> Record:
        shown = self.displayed
        share = 2 if (shown[1] and shown[2]) or (shown[3] and shown[4]) else 1
        duration, rate = 10 * self.time_scale, SAMPLE_RATE / share
        memory = HIGH_RESOLUTION_MEMORY if self.kind in ("HRES", "AVER") else MEMORY // share
        return Record(
            self.wiring,
            {number: self._channel(number) for number in shown if shown[number]},
            trigger,
            self._origin,
            duration,
            length=min(memory, round(duration * rate)),
            kind=self.kind,
            averages=self.averages if self.kind == "AVER" else 1,
            fastest_rate=rate,
            noise_key=int(self._noise.integers(1 << 62)),
        )
