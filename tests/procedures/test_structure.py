"""Every built-in procedure is made of objects, and its analysis needs only its file."""

import math
import tomllib
from pathlib import Path

import pytest

import labsuite
from labsuite import Figure, Procedure, plugins
from labsuite.running.introspection import define, instantiate
from labsuite.toolkit import finding, highest
from labsuite.values.estimate import as_estimate, parts_of, with_findings
from labsuite_procedures.neuron.fi import Fi
from model_neurons import Model, above, measure

SHORT_RUNS = tomllib.loads((Path(__file__).parents[1] / "faults" / "short_runs.toml").read_text("utf-8"))
ENOUGH_TO_FIT = {
    "lif.sweep": {"start": 0, "stop": "200 mV", "step": "40 mV"},
    "raf.decay": {"bias_currents": "100 pA, 1 nA", "switching_frequencies": "200 kHz, 1 MHz"},
    "raf.resonance": {"bias_currents": "100 pA, 1 nA"},
    "raf.power": {"bias_currents": "1 nA, 2 nA"},
    "raf.selectivity": {"points": 11},
}


@pytest.mark.parametrize("name", plugins.names("procedures"))
def test_at_most_two_classes_lie_between_it_and_procedure(name):
    classes = define(name).procedure_class.__mro__
    assert classes.index(Procedure) <= (1 if name.startswith(("lif", "neuron")) else 3)


@pytest.mark.parametrize(
    "name", [name for name in SHORT_RUNS if "analyse" in vars(define(name).procedure_class)]
)
def test_a_new_instance_gives_the_same_analysis_from_the_file(name):
    run = labsuite.load(labsuite.run(name, SHORT_RUNS[name] | ENOUGH_TO_FIT.get(name, {})).path)
    procedure, figures, fits = instantiate(define(name)), {}, []
    # It has no bench, and neither `check` nor `execute` has run.
    vars(procedure).update(
        run.parameters, report=figures.__setitem__, keep=fits.append, doubt=lambda *_: None
    )
    procedure.SUMMARY = {name: Figure(each.unit) for name, each in run.summary.items()}
    procedure.analyse(run.points)
    assert figures or fits
    for figure, again in figures.items():
        again = as_estimate(again)
        again = with_findings(again, {each: finding(run.points, each) for each in parts_of(again).pending})
        stored = run.summary[figure]
        if stored.value is None:
            assert math.isnan(again.value), figure
        else:
            assert again.value == pytest.approx(stored.value, rel=1e-9), figure
            assert (again.uncertainty or 0) == pytest.approx(stored.uncertainty or 0, rel=1e-6), figure
        assert {doubt.message for doubt in again.doubts} <= {doubt.message for doubt in stored.doubts}
    assert {fit.label for fit in fits} <= {fit.label for fit in run.fits}


def test_an_unsettled_rate_fails_its_limit_under_any_name():
    class Renamed(Fi):
        SUMMARY = {**Fi.SUMMARY, "firing_rate": Figure("Hz"), "bare_rate": Figure("Hz")}

        def analyse(self, points):
            super().analyse(points)
            self.report("firing_rate", highest(points, "frequency"))
            self.report("bare_rate", points["frequency"].max())

    model = Model(above(0, 2e3), 5e-5, overshoot=1, adaptation_time=300)
    limits = {name: [1, 1e6] for name in ("frequency_max", "firing_rate", "bare_rate")}
    run, _ = measure(Renamed, model, {"levels": "1 V", "patience": "10 s"}, limits=limits)
    assert [(run.summary[name].passed, run.summary[name].doubts[0].cause) for name in limits] == [
        (False, "unsettled")
    ] * 3


def test_a_scope_s_offset_stays_in_a_mean_over_rows_on_both_sides_of_zero():
    sim = {"hum": 0.0016663259389647182, "mains": 50, "calibration": "worst"}
    run = labsuite.run("lif.membrane", chip="772012", seed=772012, sim=sim)
    reset = run.summary["reset_voltage"]
    assert run.points["reset_voltage"].min() < 0 < run.points["reset_voltage"].max()
    assert abs(reset.value - 10e-3) < 3 * reset.uncertainty < 25e-3
