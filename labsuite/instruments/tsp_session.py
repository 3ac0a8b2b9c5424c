"""The exchanges of Keithley's TSP, in which a message is a line of Lua and only `print` replies."""

from labsuite.instruments.scpi_session import Session
from labsuite.instruments.strict_properties import parse_number

_PROMPTS = ("TSP>", "TSP?", ">>>>")


class TspSession(Session):
    def clear_status(self) -> None:
        def quieten() -> None:  # or errors would come unasked, and leave the queue
            self.send("localnode.prompts=0 localnode.showerrors=0")

        if not self._status_cleared:
            self.attempt("localnode.prompts=0", quieten, repeat=True)
        super().clear_status()

    def receive(self) -> str:
        lines = (self.adapter.read() for _ in range(64))
        line: str = next((line for line in lines if line not in _PROMPTS), "")
        if not line.isascii() or not line.replace("\t", " ").isprintable():
            raise ValueError(f"the reply {line[:40]!r} is garbled")
        return line

    def _resynchronise(self, failed: str | None) -> None:
        """Discard whatever is still on its way, up to a marker that no earlier line printed."""
        if self.link:
            self.link.reopen()
        self._markers_sent += 1
        marker = f"in step {self._markers_sent}"
        self.send(f'print("{marker}")')
        if not any(self.adapter.read().endswith(marker) for _ in range(100_000)):
            raise ValueError("it does not stop talking")
        if self._status_cleared:
            self.send("*ESR?")
            self.judge(failed, self.receive(), after_timeout=True)
        self.in_step = True

    def _drain_errors(self) -> list[str]:
        errors: list[str] = []
        for _ in range(128):  # deeper than the queue, so that a confused instrument cannot hold the run
            self.send("print(errorqueue.next())")
            code, text, *_rest = self.receive().split("\t")
            if not parse_number(code):
                break
            errors.append(f'{parse_number(code):.0f},"{text}"')
        return errors
