"""Every ammeter of a bench, named for the source whose current it reads."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from labsuite import Ammeter, Estimate, Procedure
from labsuite.frontend import Bench
from labsuite.toolkit import Meter, average, first_look, mean_of
from labsuite_gui.bring_up.outlets import Outlet, SourceOutlet


class Ammeters:
    def __init__(self, bench: Bench, outlets: Mapping[str, Outlet]) -> None:
        self._bench, self._outlets = bench, outlets
        names = sorted(
            (name for name in bench.stations if bench.plays(Ammeter, name)),
            key=lambda name: name.endswith("_meter"),
        )
        #: As in a procedure, `supply_meter` comes before the supply's own ammeter.
        self._players = {name.removesuffix("_meter"): name for name in names}
        self._meters: dict[str, Meter] = {}
        self.columns = [f"{name}_current" for name in self._players]

    def configure(self, procedure: Procedure) -> None:
        for name, player in self._players.items():
            self._meters[name] = Meter(self._bench.role(Ammeter, player), procedure.now, player)
            self._meters[name].configure_ammeter()
        first_look(procedure, self._meters.values(), back_and_forth=True)

    def read(self, between: Callable[[], object]) -> dict[str, Estimate]:
        """Those whose source is on, by column."""
        found = {}
        for name, meter in self._meters.items():
            between()
            if (outlet := self._outlets.get(name)) is None or outlet.is_on:
                reading = meter.read_current()
                if name == "supply" and isinstance(outlet, SourceOutlet):  # it can only deliver power
                    reading = meter.orient(reading, outlet.source.level)
                found[f"{name}_current"] = reading
        return found


def mean_currents(readings: Sequence[Mapping[str, Estimate]]) -> dict[str, Estimate]:
    """Single readings state no scatter, so it comes from how they differ."""
    series = {name: [each[name] for each in readings] for name in readings[-1]}
    return {
        name: average(each).with_scatter(mean_of(np.array([one.value for one in each])).uncertainty or 0)
        for name, each in series.items()
    }
