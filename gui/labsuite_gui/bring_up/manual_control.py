"""Manual control of the bench. As a procedure, it has a run's limits, ramps, order, guardian and file."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

from labsuite import Estimate, InputError, Oscilloscope, Plot, Probe, Procedure, Traces, Waveform
from labsuite.toolkit import OperatingPoint, Rate, RateWatch, SpikeScope, Train, cells, with_uncertainties
from labsuite_gui.bring_up.ammeters import Ammeters, mean_currents
from labsuite_gui.bring_up.desk import Desk, Order, Screen, Watch
from labsuite_gui.bring_up.live_scope import LiveScope
from labsuite_gui.bring_up.outlets import SourceOutlet, outlets_of

_POLL, _ROW_INTERVAL = 0.01, 0.2
#: Once the levels have rested this long, the rate is measured with care. A nudge breaks that off.
_REST = 1.0
_SPIKES, _SAMPLES_IN_A_SPIKE = 10, 8
_UNSETTLED = "The rate changed while it was measured. Wait until it settles."


class _Left(Exception):
    """The user has left the mode."""


class _Overtaken(Exception):
    """The levels have changed under a reading."""


class ManualControl(Procedure):
    """The bench worked by hand."""

    desk: ClassVar[Desk]

    def check(self) -> None:
        desk = self.desk
        desk.outlets = outlets = outlets_of(self.bench)
        self._ammeters = Ammeters(self.bench, outlets)
        scopes = [name for name in self.bench.stations if self.bench.plays(Oscilloscope, name)]
        self._scope_name = "scope" if "scope" in scopes else next(iter(scopes), "")
        desk.has_scope, currents = bool(scopes), self._ammeters.columns
        levels = [
            f"{o.column(dial)} ({limit.unit})" for o in outlets.values() for dial, limit in o.dials.items()
        ]
        rates = [
            "trace_frequency (Hz)",
            *with_uncertainties("frequency (Hz)", "energy_per_spike (J)"),
            "pattern",
        ]
        self.DATA_COLUMNS = [
            "time (s)",
            *levels,
            *with_uncertainties(*(f"{name} (A)" for name in currents)),
            *rates * desk.has_scope,
            "snapshot",
        ]
        self.PLOTS = [
            *(Plot("time", name, title="Currents", also=tuple(currents[1:])) for name in currents[:1]),
            *(Plot("time", "trace_frequency", title="Rate in each trace"), Traces(())) * desk.has_scope,
        ]

    def startup(self) -> None:
        self._ammeters.configure(self)
        self._started = self._changed_at = self._last_row = self.now()
        self._watch: Watch | None = None
        self._spikes: SpikeScope | None = None
        self._careful = self._shown = self._traced = False
        self._snapshots = self._screened = 0
        #: The latest row and traces, if they are of the present levels.
        self._latest: tuple[dict[str, Any], Sequence[Waveform]] | None = None
        self.desk.ready = True
        self.desk.notify()

    def execute(self) -> None:
        with suppress(_Left):
            while True:
                with suppress(_Overtaken):
                    self._attend(0)
                    self._aim()
                    if self._spikes and self._latest and self.now() - self._changed_at > _REST:
                        self._read_with_care()
                    else:
                        self._read_quickly()
                self._careful = False
                self._attend(self._last_row + _ROW_INTERVAL - self.now(), until_changed=True)

    def _attend(self, seconds: float, *, until_changed: bool = False) -> None:
        """Obey the user for that long."""
        desk, end = self.desk, self.now() + seconds
        while True:
            if desk.snapshot_wanted and self._latest:
                self._keep_snapshot(*self._latest)
            if desk.leaving:
                raise _Left
            for number, order in desk.take():
                self._obey(order)
                self._changed_at, self._latest, self._shown, desk.obeyed = self.now(), None, False, number
                self._traced, desk.row = False, {}
                desk.notify()
            if self._careful and (not self._latest or desk.watch != self._watch):
                raise _Overtaken
            if self.now() >= end or (until_changed and not self._latest):
                return
            self.sleep(min(_POLL, end - self.now()))

    def _obey(self, order: Order) -> None:
        outlets, refusals = self.desk.outlets, self.desk.refusals
        outlet = outlets[order.outlet]
        refusals.pop(outlet.name, None)
        try:
            if order.on is False:
                outlet.off()
            elif order.on or outlet.is_on:
                outlet.apply(order.levels)
            else:
                return
        except InputError as error:
            refusals[outlet.name] = str(error)
            self.log.info("refused: %s", error)
        else:
            self.log.info("%s: %s", outlet.name, outlet.describe())

    def _aim(self) -> None:
        if (watch := self.desk.watch) == self._watch or not self._scope_name:
            return
        limits = (
            limit for each in self.desk.outlets.values() for limit in each.dials.values() if limit.unit == "V"
        )
        reach = max((limit.high for limit in limits if 0 < limit.high < math.inf), default=1.0)
        probes = [
            Probe(f"ch{each}", each, -0.1 * reach, 1.1 * reach) for each in (watch.channel, *watch.also)
        ]
        self._scope = LiveScope(
            self.bench.role(Oscilloscope, self._scope_name), self._before_capture, self._captured
        )
        self._spikes = SpikeScope(
            self._scope,
            probes,
            0.35 * reach,
            count=_SPIKES,
            resolution=_SAMPLES_IN_A_SPIKE,
            lowest_frequency=1 / watch.patience,
        )
        self._rates = RateWatch(self._spikes, self._attend, count=_SPIKES)
        self._watch, self._latest, self._shown = watch, None, False
        self.desk.refusals.pop("", None)
        self.desk.row = {}

    def _before_capture(self, seconds: float) -> None:
        self._attend(seconds)
        if not seconds:
            self._screened = self.desk.obeyed

    def _captured(self, waveforms: Sequence[Waveform], train: Train | None = None) -> None:
        """The first capture after a change shows at once, even if the scope has yet to scale itself."""
        if train or not self._shown:
            self._shown = self._screened == self.desk.obeyed
            self.desk.screen = Screen(waveforms, train and train.spikes, self._screened)
            self.desk.notify()

    def _read_quickly(self) -> None:
        row: dict[str, Any] = {}
        waveforms: list[Waveform] = []
        if self._spikes:
            self._scope.expects_silence = False
            try:
                train = self._spikes.record()
            except InputError as error:  # a channel that the scope lacks must not cost the outputs
                self._spikes, self.desk.refusals[""] = None, str(error)
            else:
                self._captured(waveforms := list(train.waveforms.values()), train)
                row = {"trace_frequency": train.frequency.value} if self._screened == self.desk.obeyed else {}

        def give_way() -> None:
            # While the wheel turns the trace comes first, but the chart never stands still for long.
            if self.desk.waiting and self.now() - self._last_row < 3 * _ROW_INTERVAL:
                raise _Overtaken

        row = self._emit(row | cells(**self._ammeters.read(give_way)))
        self._latest = (row, waveforms) if "trace_frequency" in row or not self._spikes else None

    def _read_with_care(self) -> None:
        """Ten spikes say nothing of the pauses between bursts, and the energy needs the mean rate."""
        readings: list[Mapping[str, Estimate]] = []

        def meanwhile(train: Train, seconds: float) -> None:
            self._captured(list(train.waveforms.values()), train)
            readings.clear()
            end = self.now() + seconds
            while not readings or self.now() < end:
                readings.append(self._ammeters.read(lambda: self._attend(0)))
                self._attend(_POLL)
                if self.now() - self._last_row > _ROW_INTERVAL and self.now() < end:
                    self._emit(cells(**readings[-1]))

        self._careful = True
        self._scope.expects_silence = bool(self._latest and self._latest[0].get("trace_frequency") == 0)
        rate = self._rates.measure(meanwhile)
        point = self._checked(rate, currents := mean_currents(readings))
        figures = currents | {"frequency": point.rate}
        if "supply_current" in currents:
            figures["supply_current"] = point.supply_current
        if math.isfinite(point.energy_per_spike.value):
            figures["energy_per_spike"] = point.energy_per_spike
        # Which level is the active one is known only once it has fired.
        may_be_stuck = self._spikes and self._spikes.polarity and math.isfinite(point.voltage.value)
        if not self._traced:  # one trace for each setting at which the user rests
            self.keep(*point.waveforms)
            self._traced = True
        pattern, waveforms = point.pattern if may_be_stuck else rate.pattern, point.waveforms
        row = self._emit(
            cells(**figures) | {"trace_frequency": rate.train.frequency.value, "pattern": pattern}
        )
        self._latest = row, waveforms
        self._captured(waveforms, rate.train)

    def _checked(self, rate: Rate, currents: Mapping[str, Estimate]) -> OperatingPoint:
        """With the checks that the `neuron` procedures make of each of their points."""
        assert self._spikes
        supply, unknown = self.desk.outlets.get("supply"), Estimate(math.nan)
        source = supply.source if isinstance(supply, SourceOutlet) and supply.is_on else None
        voltage = source.estimate(source.level) if source and source.unit == "V" and source.level else unknown
        if rate.changing:
            rate = rate._replace(frequency=rate.frequency.with_doubt("unsettled", _UNSETTLED))
        current = currents.get("supply_current", unknown)
        return OperatingPoint.checked(rate, self._spikes, voltage=voltage, supply_current=current)

    def _emit(self, readings: Mapping[str, Any]) -> dict[str, Any]:
        self._last_row = self.now()
        on = (outlet for outlet in self.desk.outlets.values() if outlet.is_on)
        levels = {outlet.column(dial): outlet.levels[dial] for outlet in on for dial in outlet.dials}
        row = {"time": self._last_row - self._started, **levels, **readings}
        self.emit("results", row)
        self.desk.show_row(row)
        return row

    def _keep_snapshot(self, row: Mapping[str, Any], waveforms: Sequence[Waveform]) -> None:
        self.desk.snapshot_wanted = False
        self._snapshots += 1
        self.keep(*waveforms)
        self.desk.snapshots.append(
            self._emit({**row, "time": self.now() - self._started, "snapshot": self._snapshots})
        )
        self.log.info("snapshot %d is point %d", self._snapshots, self.next_row)


def manual_control_at(desk: Desk) -> type[ManualControl]:
    return type("bring-up", (ManualControl,), {"desk": desk, "__doc__": ManualControl.__doc__})
