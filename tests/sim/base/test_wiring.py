import numpy as np
import pytest

from labsuite import InputError, Wave
from labsuite_sim import Drive


def test_mismatch_comes_from_the_id_alone(make_bench):
    assert make_bench().circuit.ohms == 1e8
    assert make_bench("A7", seed=1).circuit.ohms == make_bench("A7", seed=2).circuit.ohms
    assert make_bench("A7").circuit.ohms != make_bench("A8").circuit.ohms
    # Pinned, because a chip must be the same in every process and release.
    assert make_bench("A7").mismatch("r", 1.0) == pytest.approx(-1.21910552)
    assert make_bench("A7").mismatch("r", 0.1, (100, 100)).std() == pytest.approx(0.1, rel=0.05)


def test_noise_comes_from_the_seed_and_the_id(make_bench):
    def reading(chip, seed):
        bench = make_bench(chip, seed)
        return bench.open(bench.GPIB).query("TRIG:COUN 3;:READ?")

    assert reading("A", 1) == reading("A", 1)
    assert len({reading("A", 1), reading("A", 2), reading("B", 1)}) == 3


def test_the_past_is_answered_with_the_drives_of_the_past(bench):
    wiring = bench.wiring
    for level in (1.0, 3.0):
        bench.clock.sleep(1)
        wiring.drive("in", Drive("voltage", level))
    assert wiring.voltage("in", np.array([0.5, 1.0, 1.5, 2.0, 9.0])).tolist() == [0, 1, 1, 3, 3]
    assert wiring.current("in", 0, 4) * 1e8 == pytest.approx(7 / 4)


def test_the_record_shows_a_glitch_and_a_wrong_order_that_took_no_time(bench):
    wiring = bench.wiring
    wiring.drive("vdd", Drive("voltage", 1.0))
    wiring.drive("in", Drive("voltage", wave=Wave("sine", 1e3, -0.2, 0.9)))
    assert not wiring.ever_without("in", "vdd")
    wiring.drive("vdd", Drive())
    wiring.drive("in", Drive())
    assert wiring.ever_without("in", "vdd")
    assert wiring.extremes("in") == (-0.2, 0.9)
    assert [(pin, drive.on) for pin, drive in wiring.history][-2:] == [("vdd", False), ("in", False)]


@pytest.mark.parametrize(
    ("socket", "current", "signal"), [("ok", 1e-8, 0.1), ("empty", 0, 0), ("short", 1, 0), ("dead", 1e-8, 0)]
)
def test_sockets(make_bench, socket, current, signal):
    wiring = make_bench(socket=socket).wiring
    wiring.drive("in", Drive("voltage", 1.0))
    assert wiring.current("in", 0, 1) == current
    assert wiring.voltage("tone", np.zeros(1))[0] == signal


def test_temperature_is_in_kelvin(make_bench):
    assert make_bench(temperature="85 degC").parameters["temperature"] == pytest.approx(358.15)
    with pytest.raises(InputError, match="temperature"):
        make_bench(temperature=25)
