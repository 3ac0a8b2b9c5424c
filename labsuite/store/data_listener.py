"""What the recorder tells of each thing that it has stored."""

from typing import Any

from labsuite.values.measured import Events, Fit, Points, Waveform


class DataListener:
    def row(self, names: tuple[str, ...], values: list[Any]) -> None: ...

    def rows(self, columns: Points) -> None: ...

    def waveform(self, row: int, waveform: Waveform) -> None: ...

    def events(self, row: int, events: Events) -> None: ...

    def fit(self, fit: Fit) -> None: ...
