"""The pytest fixture. Import it into a test module, or into conftest.py."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack

import pytest

from labsuite.bench.bench import Bench
from labsuite.testing.pins import open_bench


@pytest.fixture
def simulated_bench() -> Iterator[Callable[..., Bench]]:
    """`simulated_bench("lif", chip="7")` is that bench, connected and prepared, on a virtual clock.

    `bench.role(kind, name)` gives a guard or a driver, and `bench.simulation` takes faults. The bench is made
    safe and closed after the test.
    """
    with ExitStack() as benches:

        def connect(
            name: str, *, chip: str | None = None, seed: int = 0, sim: Mapping[str, object] | None = None
        ) -> Bench:
            return benches.enter_context(open_bench(name, chip=chip, seed=seed, sim=sim))

        yield connect
