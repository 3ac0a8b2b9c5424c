from dataclasses import asdict

import numpy as np
import pytest

from labsuite import InputError, Quantity, VirtualClock, Wave
from labsuite_sim import Circuit, Drive, Wiring
from labsuite_sim.flaws import FLAW_PARAMETERS, Flaws


def powered(make_bench, **sim):
    wiring = make_bench(**sim).wiring
    wiring.drive("vdd", Drive("voltage", 1.0))
    wiring.drive("in", Drive("voltage", 0.5))
    return wiring


def test_the_options_default_to_a_flawless_bench():
    assert {name: field.default for name, field in FLAW_PARAMETERS.items()} == asdict(Flaws())


@pytest.mark.parametrize("mains", [50, 60])
def test_hum_has_harmonics_and_shows_on_a_dead_chip(make_bench, mains):
    wiring = make_bench(hum="10 mV", mains=mains, socket="dead", pickup="2 mV", pickup_frequency=1e3).wiring
    spectrum = np.abs(np.fft.rfft(wiring.voltage("tone", np.arange(10_000) / 1e4))) / 5000
    assert np.flatnonzero(spectrum > 1e-5).tolist() == [mains, 2 * mains, 3 * mains, 5 * mains, 1000]
    assert spectrum[[mains, 3 * mains, 1000]] == pytest.approx([0.01, 0.003, 0.002], rel=1e-4)


def test_whole_mains_cycles_reject_hum(make_bench):
    wiring = powered(make_bench, hum_current="1 nA", mains=50)
    starts = np.linspace(1, 1.02, 20)
    assert np.ptp([wiring.current("vdd", start, start + 0.1) for start in starts]) < 1e-20
    assert np.ptp([wiring.current("vdd", start, start + 1 / 60) for start in starts]) > 2e-10


@pytest.mark.parametrize(("socket", "chip"), [("ok", 1e-8), ("empty", 0)])
def test_the_board_leaks_with_or_without_a_chip(make_bench, socket, chip):
    wiring = powered(make_bench, leakage="5 nA", insulation="1 Gohm", socket=socket)
    assert wiring.current("vdd", 1, 2) == pytest.approx(chip + 6e-9, abs=1e-15)
    assert wiring.current("in", 1, 2) == pytest.approx(chip / 2 + 0.5e-9, abs=1e-15)
    assert wiring.current("vdd", -2, -1) == 0


def test_a_meter_s_flaws_do_not_reach_the_source(make_bench):
    wiring = powered(make_bench, meter_drift="1 pA/s", ammeter="reversed")
    assert wiring.current("vdd", 99, 101) == pytest.approx(-1e-8 + 1e-10, abs=1e-15)
    assert wiring.delivered("vdd", 99, 101) == (1.0, 1e-8, False)


def test_a_circuit_s_temperature_drifts():
    class Thermometer(Circuit):
        def __init__(self):
            self.temperature = 300.0

        def current(self, pin, drives, start, stop):
            return self.temperature

    wiring = Wiring(Thermometer(), VirtualClock(), flaws=Flaws(temperature_drift=0.01))
    assert [wiring.current("in", time, time) for time in (100, 0)] == [301, 300]
    assert wiring.circuit.warming(50) == 0.5


def test_a_wrong_probe_and_swapped_channels(make_bench):
    bench = make_bench(probe_ratio=10, swap_channels="1,2")
    assert bench.wiring.voltage("tone", np.zeros(1))[0] == pytest.approx(0.01)
    assert bench.devices[bench.SOCKET].nodes == {2: "tone"}
    with pytest.raises(InputError, match="two channels"):
        make_bench(swap_channels="2,2")


@pytest.mark.parametrize("points", [40, 40_000])
def test_a_probe_divides_and_slows_a_weak_output(make_bench, points):
    wiring = make_bench(output_resistance="1 Mohm").wiring
    wiring.drive("kick", Drive("voltage", wave=Wave("square", 500, 0, 1)))
    times = np.linspace(0, 0.9e-3, points)
    np.testing.assert_allclose(wiring.voltage("kick", times), -0.5 * np.expm1(-times / 50e-6), atol=0.017)


def test_calibration_errors_reach_the_data_sheet_s_bounds(make_bench):
    def errors(calibration):
        wiring = make_bench(calibration=calibration).wiring
        return np.array([wiring.calibration_error(f"gain {n}", 1e-3, usual=1e-5) for n in range(300)])

    assert (set(errors("usual")), set(errors("none"))) == ({1e-5}, {0})
    assert set(errors("worst")) == {-1e-3, 1e-3}
    assert errors("datasheet").std() == pytest.approx(1e-3 / 3**0.5, rel=0.1)
    assert np.abs(errors("datasheet")).max() <= 1e-3


def test_a_transient_shows_at_the_pin_and_in_the_record(make_bench):
    wiring = powered(make_bench)
    wiring.clock.sleep(1)
    wiring.transient("vdd", 11.0, 1e-3)
    assert wiring.voltage("vdd", np.array([0.9, 1.0005, 1.002])).tolist() == [1, 11, 1]
    assert wiring.extremes("vdd") == wiring.extremes("vdd", "voltage") == (0, 11)
    assert wiring.extremes("vdd", "current") == (0, 0)


def test_compliance_lowers_the_chip_s_voltage(make_bench):
    wiring = make_bench(r="1 kohm").wiring
    wiring.drive("in", Drive("voltage", 1.0, compliance=25e-6))
    assert wiring.voltage("in", np.ones(1))[0] == pytest.approx(0.025, rel=1e-3)
    assert wiring.delivered("in", 1, 2) == pytest.approx((0.025, 25e-6, True), rel=1e-3)
    assert wiring.current("in", 1, 2) == 1e-3


def test_an_overloaded_ammeter_starves_the_chip(make_bench):
    wiring = make_bench(r="11 Mohm").wiring
    wiring.drive("in", Drive("voltage", 1.0, compliance=25e-6, overload=(2e-9, 11e6)))
    assert wiring.delivered("in", 1, 2) == pytest.approx((0.511, 0.511 / 11e6, False), rel=1e-3)
    assert wiring.voltage("in", np.ones(1))[0] == pytest.approx(0.511, rel=1e-3)


@pytest.mark.parametrize(
    ("socket", "amperes", "delivered"),
    [
        ("ok", -1e-9, (-0.1, -1e-9, False)),
        ("ok", 1e-6, (2, 2e-8, True)),
        ("empty", 1e-9, (2, 0, True)),
        ("short", 1e-3, (1e-3, 1e-3, False)),
    ],
)
def test_a_current_source_finds_its_voltage(make_bench, socket, amperes, delivered):
    wiring = make_bench(socket=socket).wiring
    wiring.drive("in", Drive("current", amperes, compliance=2.0))
    assert wiring.delivered("in", 1, 2) == pytest.approx(delivered, rel=1e-3)


def test_a_bench_keeps_a_name_that_it_already_uses(bench_class):
    class Leaky(bench_class):
        PARAMETERS = {**bench_class.PARAMETERS, "leakage": Quantity("Leakage", default=2)}

    assert Leaky(VirtualClock()).wiring.flaws == Flaws()
