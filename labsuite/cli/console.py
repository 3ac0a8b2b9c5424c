"""Terminal output. Results go to standard output; progress and errors go to standard error."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

JsonFlag = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, in SI units, and nothing else.")
]


def console(*, stderr: bool = False) -> "Console":
    """It reads no markup, so users' text stays text; colour comes from `rich.text.Text` and `style=`."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str, style: str = "", *, stderr: bool = False) -> None:
    """One line, never broken, so that paths and commands can be copied."""
    console(stderr=stderr).print(text, style=style, soft_wrap=True)


def table(*headers: str, right: tuple[str, ...] = ()) -> "Table":
    from rich import box
    from rich.table import Table

    result = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, header_style="bold"
    )
    for header in headers:
        result.add_column(header, justify="right" if header in right else "left", overflow="fold")
    return result


def print_json(document: object) -> None:
    """NaN and infinity become null."""
    print(json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None), indent=2))


def show_message(level: int, text: str) -> None:
    warning = level >= logging.WARNING
    say(f"warning: {text}" if warning else text, "yellow" if warning else "dim", stderr=True)


class WarningHandler(logging.Handler):
    """Shows warnings, during a run or outside one."""

    #: In a campaign, the chip and step that are being measured.
    place = ""
    _muted = False

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._shown: set[str] = set()

    @classmethod
    @contextmanager
    def muted(cls) -> Iterator[None]:
        """For trial runs, whose warnings are not about the user's data."""
        cls._muted = True
        try:
            yield
        finally:
            cls._muted = False

    def emit(self, record: logging.LogRecord) -> None:
        try:
            text = record.getMessage()
            if self._muted or getattr(record, "file_only", False) or text in self._shown:
                return
            if record.name.startswith("pymeasure.") and record.funcName == "<module>":
                return  # on import it misses ZMQ and IPython, for parts that are not used here
            if getattr(record, "once", False):  # it is about the settings, and the same for every chip
                self._shown.add(text)
            show_message(record.levelno, f"{self.place}: {text}" if self.place else text)
        except Exception:  # a closed terminal must not stop a shutdown
            self.handleError(record)
