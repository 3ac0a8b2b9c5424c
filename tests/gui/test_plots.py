import copy
import gc
import weakref

import numpy as np
import pytest

import labsuite
from labsuite import Plot, Waveform


def stored(x, y, *waveforms, **plot):
    class Given(labsuite.Procedure):
        DATA_COLUMNS = ["x (V)", "y (A)"]
        PLOTS = [Plot("x", "y", **plot)]

        def execute(self):
            self.keep(*waveforms)
            self.emit("batch results", {"x": np.asarray(x, float), "y": np.asarray(y, float)})

    return labsuite.run(Given)


def test_a_million_rows_and_a_long_waveform_are_thinned_and_lose_no_narrow_spike(window):
    random = np.random.default_rng(0)
    y, samples = random.normal(0, 0.01, 1_000_000), random.integers(0, 5, 4_000_000, np.uint8)
    y[[123_457, 876_541]], samples[3_141_593] = [1, -2], 200
    window.drop(stored(np.arange(len(y)), y, Waveform("v", samples, 1e-9)).path)
    for canvas, extremes in ((window.plots.curves, (-2, 1)), (window.plots.waveform, (0, 200))):
        (item,) = canvas.lines.items
        drawn = item.getData()[1]
        assert (drawn.min(), drawn.max()) == extremes
        assert len(drawn) < 5000
        assert item.opts["pen"].widthF() == 1  # Qt draws a wider one a hundred times slower


def test_traces_in_different_units_do_not_share_an_axis(window):
    traces = Waveform("v", np.arange(9.0), 1e-3), Waveform("stored", 1e-15 * np.arange(9.0), 1e-3, unit="J")
    window.drop(stored([0], [0], *traces).path)
    plot = window.plots.waveform
    assert (plot.axes["left"].unit, plot.lines.items[0].getData()[1].max()) == ("V", 8)
    plot.unit.setCurrentIndex(1)
    plot.unit.activated.emit(1)
    assert plot.axes["left"].unit == "J" and plot.view.viewRange()[1][1] < 1e-14


def test_zooming_in_shows_every_point_again(window):
    window.drop(stored(np.arange(100_000), np.arange(100_000) % 7).path)
    curves = window.plots.curves
    curves.view.setXRange(500, 600, padding=0)
    curves.view.sigRangeChangedManually.emit([True, False])
    window.until(lambda: set(range(500, 601)) <= set(curves.drawn[0].x))


def test_hundreds_of_curves_share_a_few_items(window):
    run = stored(range(21), range(21))
    window.viewer.show_runs([copy.copy(run) for _ in range(300)])
    assert len(window.plots.curves.drawn) == 300
    assert len(window.plots.curves.item.items) < 90


def test_a_log_axis_keeps_the_curve_and_counts_zeros_and_negatives(window):
    window.drop(stored(range(5), [0, 1e-12, -3e-9, 1e-9, 1e-6], log_y=True).path)
    curves = window.plots.curves
    assert curves.drawn[0].y.tolist() == pytest.approx([-12, -9, -6])
    assert "2 points at or below zero" in curves.caption.toPlainText()
    assert curves.axes["left"].tickStrings([-12, -9, -6], 1, 3) == ["1 pA", "1 nA", "1 µA"]
    window.press(window.plots.panes[0].picker.log_y)
    assert len(curves.drawn[0].y) == 5


def test_a_linear_axis_has_its_prefix_on_each_tick(window):
    window.drop(stored([0, 1], [0, 3e-9]).path)
    assert window.plots.curves.axes["left"].tickStrings([0, 1.5e-9], 1, 5e-10) == ["0", "1.5 nA"]


def test_the_window_lets_go_of_earlier_runs(window):
    kept = []
    window.jobs.run_started.connect(lambda live: kept.append(weakref.ref(live)))
    window.jobs.run_ended.connect(lambda run: kept.append(weakref.ref(run)))
    for _ in range(6):
        window.finish("lif.contact")
    gc.collect()
    assert [each() for each in kept[:-2]] == [None] * 10
