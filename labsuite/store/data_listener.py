"""What the recorder tells of each thing that it has stored."""

from collections.abc import Mapping, Sequence
from typing import Any

from labsuite.values.estimate import Doubt
from labsuite.values.measured import Events, Fit, Points, Waveform
from labsuite.values.presentation import View


class DataListener:
    def row(self, names: tuple[str, ...], values: list[Any]) -> None: ...

    def rows(self, columns: Points) -> None: ...

    def waveform(self, row: int, waveform: Waveform) -> None: ...

    def events(self, row: int, events: Events) -> None: ...

    def fit(self, fit: Fit) -> None: ...

    def doubt(self, doubt: Doubt) -> None: ...

    def swept(self, cells: Mapping[str, Any]) -> None:
        """An inner sweep is done, and this is its row of the nested sweep's table of figures."""

    def views(self, views: Sequence[View]) -> None:
        """The first rows have shown which views suit the run, and these replace the earlier ones."""
