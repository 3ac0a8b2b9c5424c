import runpy
from pathlib import Path

import numpy as np
import pytest
from pymeasure.experiment import Results, Worker

import labsuite
from labsuite.values.presentation import Map

caption = pytest.importorskip("driven_window", exc_type=ImportError).caption
OHM = """
from pymeasure.experiment import IntegerParameter, Procedure

class Ohm(Procedure):
    points = IntegerParameter("Points", default=2)
    DATA_COLUMNS = ["Voltage (V)", "Current (A)"]

    def execute(self):
        for volts in range(self.points):
            self.emit("results", {"Voltage (V)": volts, "Current (A)": volts / 1e3})
"""


def test_a_list_becomes_a_family_of_curves_a_map_and_curves_of_figures(window, line):
    window.setup.choose(line)
    window.type(slope="1..3:3")
    form, pane = window.setup.forms["Parameters"], window.plots.panes[0]
    assert form.problems["slope"].text() == "Sweeps 3 values, 1 A/V to 3 A/V"
    path = window.finish()
    assert [each.y[-1] for each in pane.curves.drawn] == [6, 12, 18] and "● 2 A/V" in caption(pane.curves)
    assert "slope = 3 A/V" in window.figures()

    window.press(pane.picker.as_map)
    assert (
        pane.map.isVisible()
        and pane.map.limits == (0, 18)
        and pane.map.describe(4.2, 2.1) == "4 V, 2 A/V: 8 A"
    )
    window.click_at(pane.map, 5, 3)
    window.until_idle()
    assert window.plots.waveform.waveforms[0].values[0] == 15

    pane.picker.y_column.setCurrentText("y_max")
    pane.picker.y_column.activated.emit(0)
    (drawn,) = pane.curves.drawn
    assert (drawn.x.tolist(), drawn.y.tolist()) == ([1, 2, 3], [6, 12, 18])

    form.set_texts({})
    window.setup.reload(labsuite.load(path))
    assert window.setup.job().request.over == {"slope": "1 A/V, 2 A/V, 3 A/V"}


def test_a_map_fills_in_as_it_is_measured(window, line):
    window.setup.choose(line)
    window.setup.forms["Parameters"].set_texts({"slope": "1..1000:10:log", "waits": "true", "shaky": "true"})
    window.run()
    image = window.plots.panes[0].map
    for lines in (1, 2):
        window.until(
            lambda lines=lines: (
                window.question.isVisible() and image.grid and image.grid.z.shape == (lines, 7)
            )
        )
        window.press(window.question.yes)
    assert image.isVisible() and image.axes["left"].logMode and "doubted: hum" in caption(image)
    assert {point.pos().x() for point in image.doubted.items[0].points()} == {2}


def test_a_bad_list_cannot_run(window):
    for text, problem in {
        "0,25 V": "Write 0.25 V",
        "1..2": "number of points",
        "250 mV, 1 mV": "out of range",
        "1 V, 2 A": "not a value in V",
    }.items():
        window.type(supply_voltage=text)
        assert problem in window.setup.forms["Parameters"].problems["supply_voltage"].text()
        assert not window.setup.run_button.isEnabled()


def test_a_held_level_is_swept(window):
    window.finish("generic.sweep", hold="supply=230 mV, 250 mV", points="3")
    assert [each.curve.label for each in window.plots.curves.drawn] == ["230 mV", "250 mV"]


def test_a_large_map_loses_no_single_cell(in_full, window):
    class Large(labsuite.Procedure):
        DATA_COLUMNS = ["x (V)", "y (V)", "z (A)"]
        PLOTS = [Map("x", "y", "z")]

        def execute(self):
            x, y = (each.ravel() for each in np.meshgrid(np.arange(900.0), np.arange(700.0)))
            z = np.zeros(len(x))
            z[[123_457, 555_555]] = 1, -1
            self.emit("batch results", {"x": x, "y": y, "z": z})

    window.drop(labsuite.run(Large).path)
    image = window.plots.panes[0].map
    assert image.limits == (-1, 1) and np.unique(image.image.image).tolist() == [0, 127, 254]


def test_a_spectrum_in_each_row_is_a_live_map(window):
    Path("spectra.py").write_text(
        "import labsuite, numpy\nclass Spectra(labsuite.Procedure):\n"
        "    DATA_COLUMNS = ['bias (V)', 'f (Hz)', 'power (W)']\n    def execute(self):\n"
        "        for n in range(3):\n"
        "            self.emit('results', dict(bias=n, f=numpy.arange(5.), power=n * numpy.arange(5.)))\n"
        "        self.ask('Done?')\n"
    )
    window.drop(Path("spectra.py"))
    window.tabs.setCurrentWidget(window.table)
    window.run()
    image = window.plots.panes[0].map
    window.until(lambda: image.grid and image.grid.z.shape == (3, 5))
    assert image.limits == (0, 8) and window.table.rows.index(1, 2).data() == "5 values"


def test_pymeasure_s_results_are_listed_and_overlaid_with_a_new_run(open_window):
    Path("ohm.py").write_text(OHM)
    Path("runs").mkdir()
    old = runpy.run_path("ohm.py", run_name="__main__")["Ohm"](points=3)
    worker = Worker(Results(old, "runs/old.csv"))
    worker.start()
    worker.join(60)
    window = open_window()
    window.drop(Path("ohm.py"))
    window.finish(points="5")
    window.until_idle()
    window.browser.list.selectAll()
    window.until_idle()
    assert sorted(len(each.x) for each in window.plots.curves.drawn) == [3, 5]
    assert window.plots.names == ["points = 3", "points = 5"] and window.figures()["points"] == "5"

    Path("steps.txt").write_text('- "Points", "[2, 4]"\n')
    window.setup.forms["Parameters"].set_texts({"sequencer file": "steps.txt"})
    window.finish()
    assert [len(each.x) for each in window.plots.curves.drawn] == [2, 4]
