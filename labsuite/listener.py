"""How a progress bar or a window follows a run."""

from pathlib import Path
from typing import Any

from labsuite.data import Events, Fit, Points, Waveform


class Listener:
    """Every method is called on the run's thread, after the data is stored, and should return quickly."""

    #: Whether to put the procedure's questions even on a simulated bench.
    attended = False

    def started(self, path: Path) -> None:
        """The file exists, and the bench is about to be connected."""

    def row(self, names: tuple[str, ...], values: list[Any]) -> None: ...

    def rows(self, columns: Points) -> None: ...

    def waveform(self, row: int, waveform: Waveform) -> None: ...

    def events(self, row: int, events: Events) -> None: ...

    def fit(self, fit: Fit) -> None: ...

    def progress(self, percent: float) -> None: ...

    def message(self, level: int, text: str) -> None: ...

    def output(self, name: str, state: str) -> None:
        """`state` is `off`, `unknown`, or text that starts with `on`."""

    def paused(self, paused: bool) -> None:
        """The run has come to rest, with its outputs held, or goes on."""

    def ask(self, message: str) -> bool:
        """Block until the operator confirms or declines."""
        try:
            return input(f"{message} [Y/n] ").strip().lower() in ("", "y", "yes")
        except EOFError:
            return False
