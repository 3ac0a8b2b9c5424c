"""Drivers for other makers' models, written against only the public names. The manual holds two of them."""

import re
from pathlib import Path

import numpy as np
import pytest

import labsuite
import labsuite_drivers
from labsuite import Waveform
from labsuite.testing import check_driver
from labsuite.toolkit import find_spikes

PAGE = (Path(__file__).parents[2] / "docs" / "drivers.md").read_text(encoding="utf-8")
EXAMPLES = "\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.S))
manual = {}
exec(EXAMPLES, manual)


class S10(manual["AcmeSmu"]):
    """The manual's source-measure unit."""

    simulator = "acme_simulators:S10"


class W2(manual["AcmeScope"]):
    """The manual's scope."""

    simulator = "acme_simulators:W2"


class PlainW2(labsuite_drivers.Scope):
    """The same scope, with a driver that fetches whole records."""

    identity, simulator, SERIES = W2.identity, W2.simulator, W2.SERIES
    arm, is_armed, force_trigger, stop = W2.arm, W2.is_armed, W2.force_trigger, W2.stop
    is_finished, is_waiting = W2.is_finished, W2.is_waiting

    def set_up_capture(self, setup):
        for channel, (scale, centre) in setup.verticals.items():
            self.write(f":CHAN{channel}:SCAL {scale};OFFS {centre}")
        self.write(f":TIM {setup.duration / 10},{setup.points},{setup.lead}")
        return setup.duration

    def fetch(self, probe, setup):
        length, *scaling = self.values(f":WAV:SOUR {probe.channel};PRE?")
        codes = np.frombuffer(self.query_block(f":WAV:DATA? 0,{length:.0f}", int(length)), "i1")
        return Waveform(probe.name, codes, *scaling, clipped=bool(np.isin(codes, (-128, 127)).any()))


@pytest.mark.parametrize(
    ("driver", "options"), [(S10, {}), (S10, {"sources": "current"}), (W2, {}), (PlainW2, {})]
)
def test_it_passes_the_check(driver, options):
    check_driver(driver, options=options)


class Forgetful(S10):
    """It keeps no range."""

    def keep_range(self, least):
        pass


def test_the_check_reaches_the_ranging_of_such_a_driver():
    with pytest.raises(AssertionError, match="keep_range"):
        check_driver(Forgetful)


def test_the_two_drivers_measure_a_neuron_as_the_built_in_ones_do():
    def spikes_and_current(supply, scope):
        Path("bench.toml").write_text(
            f"""
            [instruments.supply]
            driver = "{supply}"
            address = "GPIB0::1::INSTR"
            limits = {{ voltage = [0, 0.3], current = [-25e-6, 25e-6] }}
            [instruments.input]
            driver = "{supply}"
            address = "GPIB0::2::INSTR"
            limits = {{ voltage = [0, 0.3], current = [-25e-6, 25e-6] }}
            [instruments.scope]
            driver = "{scope}"
            address = "GPIB0::3::INSTR"
            [twin]
            circuit = "lif"
            """
        )
        with labsuite.open_bench("bench.toml", twin=True) as bench:
            bench.role(labsuite.VoltageSource, "supply").on(0.25, compliance=25e-6)
            bench.role(labsuite.VoltageSource, "input").on(0.2, compliance=25e-6)
            probes = [labsuite.Probe("out", 1, -0.05, 0.3)]
            trace = bench.role(labsuite.Oscilloscope, "scope").capture(probes, 5e-3)["out"]
            current = bench.role(labsuite.Ammeter, "supply").read_current(5)
        return len(find_spikes(trace.values, trace.dt)), current.value

    spikes, current = spikes_and_current("keithley6487", "infiniivision")
    assert spikes > 10
    assert spikes_and_current(f"{__name__}:S10", f"{__name__}:W2") == pytest.approx(
        (spikes, current), rel=0.1
    )


def test_the_examples_use_no_private_name_and_each_exported_name_is_in_the_manual():
    assert not re.search(r"\._|def _|from labsuite_drivers\.", EXAMPLES)
    assert [name for name in labsuite_drivers.__all__ if not re.search(rf"\b{name}\b", PAGE)] == []
