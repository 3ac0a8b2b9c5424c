from contextlib import closing

import pytest

from labsuite import Ammeter, EventBoard
from labsuite.testing.pins import simulated
from labsuite.toolkit import CountsOverloads, IgnoresEvents, KeepsRange, ToleratesCompliance

ABILITIES = (KeepsRange, CountsOverloads, ToleratesCompliance, IgnoresEvents)


@pytest.mark.parametrize(
    ("name", "role", "instrument", "expected"),
    [
        ("lif", Ammeter, "supply", [KeepsRange, CountsOverloads]),
        ("raf", ToleratesCompliance, "bias", [ToleratesCompliance]),
        ("adiabatic", EventBoard, "board", [IgnoresEvents]),
    ],
)
def test_asking_for_an_ability_sends_nothing(name, role, instrument, expected):
    with closing(simulated(name)) as bench:
        assert [each for each in ABILITIES if bench.plays(each, instrument)] == expected
        bench.connect()
        sent, player = bench.simulation.exchanges, bench.role(role, instrument)
        assert [each for each in ABILITIES if isinstance(player, each)] == expected
        assert bench.simulation.exchanges == sent
