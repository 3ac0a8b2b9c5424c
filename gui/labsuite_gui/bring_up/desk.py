"""What passes between the user's hands and the bench's thread."""

import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from labsuite import Waveform
from labsuite.toolkit import Spikes
from labsuite_gui.bring_up.outlets import Levels, Outlet


class Order(NamedTuple):
    outlet: str
    levels: Levels
    #: None leaves the switch as it is, so that a late nudge can never turn an output back on.
    on: bool | None = None


class Watch(NamedTuple):
    """What the scope is to show."""

    #: The channel whose spikes set the timebase and give the rate.
    channel: int = 2
    also: tuple[int, ...] = ()
    #: Spikes that are further apart than this many seconds may pass for silence.
    patience: float = 0.2


class Screen(NamedTuple):
    waveforms: Sequence[Waveform]
    #: Of the first trace; None while the scope is still scaling itself.
    spikes: Spikes | None
    #: How many orders had been given when the last one before this capture was obeyed.
    after_order: int


class Desk:
    """`notify` is called on the bench's thread whenever there is something new to show."""

    def __init__(self, notify: Callable[[], object], watch: Watch) -> None:
        self.notify = notify
        self.watch = watch
        self.outlets: Mapping[str, Outlet] = {}
        self.has_scope = self.ready = self.leaving = self.snapshot_wanted = False
        self.screen: Screen | None = None
        #: The latest of each reading at the present levels, and the rows that the user kept.
        self.row: Mapping[str, Any] = {}
        self.snapshots: list[Mapping[str, Any]] = []
        #: Why an outlet's latest order was not obeyed; under no name, why the scope shows nothing.
        self.refusals: dict[str, str] = {}
        self.given = self.obeyed = 0
        self._orders: deque[tuple[int, Order]] = deque()
        self._lock = threading.Lock()

    @property
    def waiting(self) -> bool:
        return bool(self._orders)

    def show_row(self, row: Mapping[str, Any]) -> None:
        """A row of currents alone leaves the rate standing."""
        self.row = {**({} if "trace_frequency" in row else self.row), **row}
        self.notify()

    def give(self, order: Order) -> None:
        """Of nudges in a row, only the last counts, so that the level never trails behind the wheel."""
        with self._lock:
            last = self._orders[-1][1] if self._orders else None
            if last and last.outlet == order.outlet and last.on is order.on is None:
                self._orders.pop()
            self.given += 1
            self._orders.append((self.given, order))

    def take(self) -> list[tuple[int, Order]]:
        with self._lock:
            orders, self._orders = list(self._orders), deque()
        return orders
