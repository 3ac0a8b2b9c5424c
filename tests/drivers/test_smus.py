"""The drivers of the source-measure units, on a resistor."""

import pytest

from labsuite import BenchError, ChipError, InputError
from labsuite.values.limits import Limit
from smu_bench import ADDRESS, SMUS, TWO_CHANNELS, SmuBench, driver_class

each_smu = pytest.mark.parametrize("name", SMUS)


def powered(bench, level=0.25, compliance=1e-3, **options):
    smu = bench.driver(**options)
    smu.limits = {"voltage": Limit(0, 0.3, "V")}
    smu.set_compliance(compliance)
    smu.set_level(level)
    smu.set_output(True)
    return smu


@each_smu
@pytest.mark.parametrize("calibration", ["usual", "worst"])
def test_it_reads_every_decade_up_and_down_within_its_accuracy_and_without_overshoot(name, calibration):
    bench = SmuBench(name, calibration=calibration)
    smu = powered(bench)
    volts = bench.wiring.drives["a"].level
    assert abs(volts - 0.25) < 2.5 * smu.accuracy("voltage", 0.25).of(0.25).uncertainty < 1e-3
    for bench.circuit.ohms in (1e3, 1e11, 1e9, 1e7, 1e5, 1e3, 1e6):
        smu.set_level(smu.get_level() + 1e-12)  # the wiring remembers what a level drew
        smu.outputs_changed()
        value, uncertainty = smu.read_current(5)
        assert abs(value - volts / bench.circuit.ohms) < 3 * uncertainty < 0.006 * abs(value) + 6e-10
    assert not bench.wiring.transients
    assert max(drive.compliance for _, drive in bench.wiring.history if drive.on) <= 1e-3


@pytest.mark.parametrize(
    ("name", "model", "floor"),
    [
        ("keithley2400", None, 300e-12),
        ("keithley2450", None, 50e-12),
        ("keithley2600", "2602B", 100e-12),
        ("keithley2600", "2636B", 240e-15),
        ("keysight_b2900", "B2901B", 100e-12),
    ],
)
def test_the_uncertainty_of_ten_picoamperes_is_that_of_the_lowest_range(name, model, floor):
    bench = SmuBench(name, r=25e9, made={"model": model} if model else {})
    assert powered(bench).read_current(3).uncertainty == pytest.approx(floor / 3**0.5, rel=0.02, abs=0)


@each_smu
def test_a_quick_reading_is_less_accurate(name):
    smu = powered(SmuBench(name))
    slow = smu.read_current().uncertainty
    smu.configure_ammeter(nplc=0.01)
    assert smu.read_current().uncertainty > 2 * slow


@each_smu
def test_as_a_current_source_it_crosses_ranges_without_overshoot(name):
    bench = SmuBench(name, r=1e4, calibration="worst")
    smu = powered(bench, 5e-8, 0.3, sources="current")
    for level in (5e-7, -2e-5, 3e-6):
        smu.set_level(level)
        smu.outputs_changed()
        true = bench.wiring.drives["a"].level
        assert (
            abs(true - level) < 2.5 * smu.accuracy("current", level).of(level).uncertainty < 0.01 * abs(level)
        )
        value, uncertainty = smu.read_current(2)
        assert abs(value - true) < 3 * uncertainty
        assert smu.voltage == pytest.approx(level * 1e4, abs=1e-3)
    smu.set_compliance(0.1)
    assert bench.wiring.drives["a"].compliance == 0.1 and not bench.wiring.transients
    smu.set_level(2e-5)
    with pytest.raises(ChipError, match="in compliance at 100 mV"):
        smu.verify()
    smu.tolerates_compliance = True
    smu.verify()
    assert smu.in_compliance() and smu.voltage == pytest.approx(0.1, abs=1e-3) and smu.current > 0


@each_smu
@pytest.mark.parametrize("action", ["verify", "read_current"])
def test_a_short_is_the_chips_fault_on_any_range(name, action):
    bench = SmuBench(name, r=1e9)
    smu = powered(bench, compliance=25e-6)
    smu.read_current()
    bench.circuit.ohms = 10
    with pytest.raises(ChipError, match="in compliance at 25 µA"):
        getattr(smu, action)()


@each_smu
@pytest.mark.parametrize("limit", [1e-8, 1.03e-6, 1.055e-5, 25e-6, 7])
def test_the_limit_is_never_above_the_one_asked_for(name, limit):
    bench = SmuBench(name)
    smu = powered(bench, 0, 1)
    smu.set_compliance(limit)
    assert 0.95 * min(limit, 1) <= bench.wiring.drives["a"].compliance <= limit
    smu.set_output(False)
    smu.configure_ammeter(full_scale=0.1)
    smu.set_output(True)
    assert bench.wiring.drives["a"].compliance <= limit and not bench.wiring.transients


@each_smu
def test_overflow_on_a_fixed_range(name):
    smu = powered(SmuBench(name, r=1e4))
    smu.configure_ammeter(full_scale=1e-6)
    with pytest.raises(BenchError, match="beyond the 1 µA range"):
        smu.read_current()


@each_smu
@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda it: it.read_current(), "only while its output is on"),
        (lambda it: it.voltage, "only while its output is on"),
        (lambda it: it.set_compliance(1e-12), "lowest limit"),
        (lambda it: it.set_compliance(float("nan")), "lowest limit"),
        (lambda it: it.set_level(50), "follows the bench file's limit"),
        (lambda it: it.configure_ammeter(nplc=20), "0.01 to 10 mains cycles"),
        (lambda it: it.configure_ammeter(full_scale=5), "measures up to"),
    ],
)
def test_what_it_cannot_do_is_refused_before_a_byte_is_sent(name, action, message):
    bench = SmuBench(name)
    smu = bench.driver()
    sent = bench.exchanges
    with pytest.raises(InputError, match=message):
        action(smu)
    assert bench.exchanges == sent


@each_smu
def test_a_restart_at_any_moment_cannot_turn_it_on_with_the_default_limit(name):
    for delay in range(1, 8):
        bench = SmuBench(name)
        smu = bench.driver()
        smu.set_compliance(1e-6)
        bench.inject("reset", bench.exchanges + delay)
        with pytest.raises(BenchError, match="restarted"):
            smu.set_output(True)
            smu.read_current(30)
        assert all(drive.compliance <= 1e-6 for _, drive in bench.wiring.history if drive.on)


@pytest.mark.parametrize(
    ("name", "left"),
    [
        ("keithley2400", "SOUR:VOLT 0.25;:OUTP 1"),
        ("keithley2600", "smua.source.levelv=0.25 smua.source.output=1 localnode.prompts=1"),
    ],
)
def test_an_output_that_was_left_autoranging_comes_down_without_overshoot(name, left):
    bench = SmuBench(name)
    bench.ask(left)
    smu = driver_class(name).connect(ADDRESS, bench.transport(), bench.clock, {})
    assert "SIMULATED" in smu.identify() and smu.get_output()
    smu.set_level(0.1)
    smu.set_output(False)
    assert not bench.wiring.transients and not bench.outputs_on()


@pytest.mark.parametrize("name", TWO_CHANNELS)
def test_one_channel_leaves_the_other_alone(name):
    bench = SmuBench(name)
    first = powered(bench)
    second = first.sibling({"channel": 2, "sources": "current"})
    second.prepare()
    second.set_compliance(1)
    second.set_level(1e-7)
    second.set_output(True)
    assert all(drive.on for _, drive in bench.wiring.history)
    assert (first.current, second.voltage) == pytest.approx((2.5e-7, 0.1), rel=0.01)


@pytest.mark.parametrize(("name", "model"), [("keithley2600", "2635B"), ("keysight_b2900", "B2911A")])
def test_a_channel_that_the_model_lacks_is_named(name, model):
    with pytest.raises(BenchError, match=f"{model}, with one channel"):
        SmuBench(name, made={"model": model}).driver(channel=2)


def test_a_2450_in_another_language_is_told_so():
    with pytest.raises(BenchError, match="speaks TSP: set its command set to SCPI"):
        SmuBench("keithley2450", made={"language": "TSP"}).driver()


def test_a_2600_s_errors_raise_whether_or_not_the_line_prints():
    smu = SmuBench("keithley2600").driver()
    with pytest.raises(BenchError, match='1102,"Parameter too small"'):
        smu.write("smua.source.limiti=0")
    with pytest.raises(BenchError, match="-286"):
        smu.ask("print(smuc.source.levelv)")
    assert smu.get_level() == 0
