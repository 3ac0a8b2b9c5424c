"""How a simulated oscilloscope runs, arms, triggers and stops as the bench's time passes."""

import math
from abc import abstractmethod
from typing import ClassVar, Literal

import numpy as np

from labsuite_sim.instruments.edges import find_edge
from labsuite_sim.instruments.scope_inputs import Inputs, clamp, nearest_step
from labsuite_sim.instruments.scope_measurements import measure
from labsuite_sim.instruments.scope_record import Record
from labsuite_sim.scpi.commands import Setting

AUTO_WAIT = 0.04
MEASUREMENT_RECORD = 62_500
_SIGNS = {"POS": [1], "RIS": [1], "NEG": [-1], "FALL": [-1]}

#: `filling` is the part of the record before the trigger; `auto` is running without a trigger.
Phase = Literal["stopped", "filling", "waiting", "triggered", "auto"]


class Oscilloscope(Inputs):
    """The base of every simulated scope. A maker's class adds its commands and the form of its records."""

    ARMING_TIME: ClassVar[float] = 5e-3
    #: For so long after it is armed, it still says that it is stopped and offers the old record.
    STALE_TIME: ClassVar[float] = 0.0
    #: From the end of a record until it can be read.
    PROCESSING_TIME: ClassVar[float] = 0.0
    LOWEST_CODE: ClassVar[int] = 0

    time_scale: Setting[float]
    #: Ends in the number of its channel, if it is one.
    trigger_source: Setting[str]
    slope: Setting[str]

    @abstractmethod
    def frame(self) -> tuple[float, float, int]:
        """When a record starts after its trigger, how long it lasts, and how many samples it has."""

    @abstractmethod
    def acquisition(self) -> tuple[str, int]:
        """`NORM`, `PEAK`, `HRES` or `AVER`, and the number of records in an average."""

    @abstractmethod
    def triggers_itself(self) -> bool:
        """Whether it runs without a trigger."""

    def fastest_rate(self) -> float:
        return self.series.rate

    def rolling(self) -> bool:
        """A screen that rolls like a chart has no trigger."""
        return False

    def trigger_input(self) -> tuple[str | None, float, float]:
        """The node that the trigger watches, its gain, and the level."""
        if not self.trigger_source[-1].isdigit():
            return None, 1.0, 0.0
        channel = self.channel(int(self.trigger_source[-1]))
        return channel.node, channel.gain, self.levels.get(self.trigger_source, 0.0) - channel.shift

    def power_on(self) -> None:
        self._noise = getattr(self, "_noise", None) or self.wiring.noise(self.name)
        self._holding = False
        super().power_on()

    def reset(self) -> None:
        super().reset()
        self.levels: dict[str, float] = {}
        self.running = True
        #: Set on arming, on a trigger and at the end of a single record, for a maker's commands to clear.
        self.armed_event = self.trigger_event = self.record_event = False
        self._record: Record | None = None
        self._pending: Record | None = None
        self._single = self._holding = self._automatic = self._was_armed = False
        self._armed_at = self._searched = math.inf
        self._stale_until = -math.inf

    def busy(self) -> bool:
        self._acquire()
        return self._holding

    def advance(self) -> None:
        self._acquire()
        super().advance()

    def clear(self) -> None:
        super().clear()
        if self._holding:
            self.stop()

    @property
    def free_running(self) -> bool:
        return self.running and not self._single

    @property
    def taking_one(self) -> bool:
        return self._single

    def phase(self) -> Phase:
        if not self.running or self.clock.now() < self._stale_until:
            return "stopped"
        if self._single:
            return "triggered" if self._pending else "waiting" if self._was_armed else "filling"
        if self._recent_edge()[0] is not None:
            return "triggered"
        return "auto" if self.triggers_itself() else "waiting"

    def run(self) -> None:
        self.stop()
        self.running = True

    def stop(self) -> None:
        if self.free_running:
            self._record = self._free_record()
        self.running = self._single = self._holding = False
        self._pending, self._stale_until = None, -math.inf

    def arm(self, *, automatic: bool = False) -> None:
        """Take one record. An `automatic` one does not wait long for its trigger."""
        self._pending = None
        self._stale_until = self.clock.now() + self.STALE_TIME
        self.running = self._single = True
        self._automatic, self._was_armed, self.armed_event = automatic, False, False
        # The part of the record before the trigger has to fill first.
        self._armed_at = self._searched = self._stale_until + self.ARMING_TIME + max(0.0, -self.frame()[0])
        self._acquire()

    def change_level(self, volts: float, divisions: float, source: str = "") -> None:
        """No further than so many divisions from the middle of the screen, without a word."""
        source = source or self.trigger_source
        if source[-1].isdigit():
            centre, reach = self.centre(int(source[-1])), divisions * self.scale[int(source[-1])]
            volts = clamp(volts, centre - reach, centre + reach)
        self.levels[source] = volts

    def hold_commands(self) -> None:
        """Until the single record is done, or a device clear."""
        self._holding = self._single

    def force(self) -> None:
        """Like the front-panel key, it does nothing until the scope is armed."""
        if self._single and self._was_armed and self._pending is None:
            self._trigger(self.clock.now())

    def forget_record(self) -> None:
        self._record = None

    def current_record(self) -> Record | None:
        return self._free_record() if self.free_running else self._record

    def held_or_next(self) -> Record:
        """For questions about a record's form, which have an answer even before there is one."""
        return (None if self.free_running else self._record) or self._new_record(0.0, drawn=False)

    def measure(self, kind: str, channel: int) -> float:
        """One of the scope's own measurements; NaN if there is no result."""
        record = self.current_record()
        if record is None or channel not in record.channels:
            return math.nan
        grid = record.thinned(MEASUREMENT_RECORD)
        volts = record.channels[channel].volts(record.words(channel, grid))
        times = grid.origin + grid.interval * np.arange(grid.points)
        return measure(kind, np.repeat(times, len(volts) // grid.points), volts)

    def autoscale(self, prefix: str) -> None:
        """Fit each wired channel to the screen, and a few cycles of the first that has any."""
        now, periodic = self.clock.now(), False
        looks = [now - 10.0**power * np.linspace(1, 0, 4999) for power in range(-6, 0)]
        for number, node in sorted(self.nodes.items()):
            traces = [self.channel(number).gain * self.wiring.voltage(node, times) for times in looks]
            low, high = float(np.min(traces)), float(np.max(traces))
            self.displayed[number] = True
            self.change_scale(number, nearest_step((high - low) / 4, 0.01, 1e4))
            self.change_offset(number, self.OFFSET_SIGN * (low + high) / 2)
            periods = [measure("period", *look) for look in zip(looks, traces, strict=True)]
            period = next((each for each in periods if each > 0), None)
            if period and high - low > 0.01 and not periodic:
                periodic, self.trigger_source = True, f"{prefix}{number}"
                self.levels[self.trigger_source] = (low + high) / 2
                self.time_scale = nearest_step(period / 2, 1e-8, 1)
        self.run()

    def _acquire(self) -> None:
        now = self.clock.now()
        if not self._single or now < self._stale_until:
            return
        self._record = None
        if now < self._armed_at or self.rolling():
            return
        if not self._was_armed:
            self._was_armed = self.armed_event = True
        if self._pending is None and now > self._searched:
            # A step that a drive makes at this very moment shows only in the next search, so the two overlap.
            edge = self._edge(max(self._armed_at, self._searched - 1e-9), now)
            self._searched = now
            if edge is not None:
                self._trigger(edge)
            elif self._automatic and now > self._armed_at + AUTO_WAIT:
                self._pending = self._new_record(self._armed_at + AUTO_WAIT)
        if self._pending is not None and now >= self._pending.end + self.PROCESSING_TIME:
            self._record, self.record_event = self._pending, True
            self.stop()

    def _trigger(self, time: float) -> None:
        if "no_trigger" not in self.conditions:
            self.trigger_event = True
            self._pending = self._new_record(time)

    def _recent_edge(self) -> tuple[float | None, float]:
        """A recent trigger whose record has had time to finish, and the latest time for one."""
        origin, duration, _ = self.frame()
        latest = self.clock.now() - max(0.0, origin + duration)
        return self._edge(latest - AUTO_WAIT, latest), latest

    def _free_record(self) -> Record | None:
        edge, latest = self._recent_edge()
        self.trigger_event |= edge is not None
        if edge is None and not self.triggers_itself():
            return self._record
        return self._new_record(latest if edge is None else edge)

    def _edge(self, start: float, stop: float) -> float | None:
        if "no_trigger" in self.conditions:
            return None
        if self.trigger_source in ("LINE", "AC", "ACL"):
            crossing = math.ceil(start * self.wiring.mains) / self.wiring.mains
            return crossing if crossing <= stop else None
        node, gain, level = self.trigger_input()
        if node is None:
            return None
        signs = _SIGNS.get(self.slope, [1, -1])
        edges = [find_edge(self.wiring, node, sign * gain, sign * level, start, stop) for sign in signs]
        return min((edge for edge in edges if edge is not None), default=None)

    def _new_record(self, trigger: float, *, drawn: bool = True) -> Record:
        return Record(
            self.wiring,
            {number: self.channel(number) for number, shown in self.displayed.items() if shown},
            trigger,
            *self.frame(),
            *self.acquisition(),
            bits=self.series.bits,
            lowest_code=self.LOWEST_CODE,
            fastest_rate=self.fastest_rate(),
            second=1 + self.wiring.calibration_error(f"{self.name} timebase", self.series.clock),
            noise_key=int(self._noise.integers(1 << 62)) if drawn else 0,
        )
