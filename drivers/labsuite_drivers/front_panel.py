"""Guards against settings that are changed during a run, at the front panel or by another program."""

from contextlib import suppress
from typing import NamedTuple

from labsuite import BenchError, Scpi
from labsuite.toolkit import format_quantity
from labsuite_drivers.refusal import is_refusal


class Expected(NamedTuple):
    """A setting as it was made. It may read back `tolerance` away, since instruments round."""

    name: str
    value: float
    unit: str = ""
    tolerance: float = 0.0

    def text(self, value: float) -> str:
        return format_quantity(value, self.unit, digits=6) if self.unit else f"{value:g}"


def expected_range(name: str, nominal: float, unit: str) -> Expected:
    """Some models answer with the range's reach, which is up to 5 % above its name."""
    return Expected(name, nominal, unit, 0.1 * nominal)


class FrontPanel(Scpi):
    """Compares settings that were read back, and locks the keys from `prepare` to `make_safe`."""

    def _panel_commands(self) -> tuple[str, str] | None:
        """The commands that lock and unlock the keys, if it has any on this link."""
        return None

    @property
    def _on_serial_port(self) -> bool:
        return str(getattr(self.adapter, "address", "")).upper().startswith(("ASRL", "COM"))

    def _lock_panel(self) -> None:
        if commands := self._panel_commands():
            try:
                self.write(commands[0], repeat=True)
            except BenchError as error:
                if not is_refusal(error):  # a model without the lock still has its settings read back
                    raise

    def make_safe(self) -> None:
        # This also ends the lock of a run that was killed. A silent instrument must not delay the others.
        if (commands := self._panel_commands()) and self._session.in_step:
            with suppress(BenchError):
                self.write(commands[1], repeat=True)
        super().make_safe()

    def _compare(self, *pairs: tuple[Expected, float]) -> None:
        for expected, found in pairs:
            if not abs(found - expected.value) <= expected.tolerance:
                raise self._changed(expected.name, expected.text(expected.value), expected.text(found))

    def _changed(self, name: str, expected: str, found: str) -> BenchError:
        return BenchError(
            f"{self.label or self.name}: its {name} was set to {expected} and is now {found}. Do not use "
            "its front panel or another program during a run"
        )
