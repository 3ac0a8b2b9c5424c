"""Which bench the next run uses."""

from typing import NamedTuple

from labsuite.frontend import Bench, select_bench


class BenchChoice(NamedTuple):
    file: str | None = None
    #: Whether simulators take the place of the file's instruments.
    twin: bool = False
    #: The name of the chosen procedure's simulated bench.
    simulation: str | None = None

    @property
    def name(self) -> str | None:
        return self.file or self.simulation

    @property
    def real_file(self) -> str | None:
        return None if self.twin else self.file

    def select(self) -> Bench:
        """Not yet connected."""
        return select_bench(self.name or "", twin=self.twin, default=not self.file)
