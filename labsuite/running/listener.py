"""How a progress bar or a window follows a run."""

import sys
from contextlib import suppress
from pathlib import Path

from labsuite.errors import Aborted
from labsuite.running.terminal import await_terminal
from labsuite.store.data_listener import DataListener


class Listener(DataListener):
    """Every method is called on the run's thread, after the data is stored, and should return quickly."""

    #: Whether to put the procedure's questions even on a simulated bench.
    attended = False

    def started(self, path: Path) -> None:
        """The file exists, and the bench is about to be connected."""

    def progress(self, percent: float) -> None: ...

    def message(self, level: int, text: str) -> None: ...

    def output(self, name: str, state: str) -> None:
        """`state` is `off`, `unknown`, or text that starts with `on`."""

    def paused(self, paused: bool) -> None:
        """The run has come to rest, with its outputs held, or goes on."""

    def ask(self, message: str) -> bool:
        """Block until the operator confirms or declines. With nobody to ask, it raises `Aborted`."""
        while True:
            await_terminal()
            try:
                _forget_typed_keys()
                answer = input(f"{message} [Y/n] ").strip().lower()
            except (EOFError, OSError):  # the terminal is closed
                raise Aborted from None
            if answer in ("", "y", "yes", "n", "no"):
                return not answer.startswith("n")


def _forget_typed_keys() -> None:
    """An Enter from minutes ago must not confirm that the next chip is in its socket."""
    if not (sys.stdin and sys.stdin.isatty()):
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
