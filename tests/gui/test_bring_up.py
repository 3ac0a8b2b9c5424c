import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fakes
import labsuite
from served_bench import out_of_order

driven_window = pytest.importorskip("driven_window", exc_type=ImportError)
Qt = driven_window.Qt


class Hands:
    def __init__(self, window):
        self.window, self.panel = window, window.by_hand
        window.menus.bring_up.trigger()
        window.until(
            lambda: (self.panel.rows and self.panel.snapshot_button.isEnabled()) or not window.jobs.busy
        )
        self.desk = window.bring_up.desk
        assert self.desk, window.alarm.text.text()

    def wait(self):
        self.window.until(lambda: self.desk.obeyed == self.desk.given)
        self.window.bring_up.catch_up()

    def dial(self, name, dial=None):
        dials = self.panel.rows[name].dials
        return dials[dial or next(iter(dials))]

    def type(self, name, text, dial=None):
        self.dial(name, dial).clear()
        self.window.qtbot.keyClicks(self.dial(name, dial), text)
        self.window.qtbot.keyClick(self.dial(name, dial), Qt.Key.Key_Return)
        self.wait()

    def flip(self, name):
        self.window.press(self.panel.rows[name].switch)
        self.wait()

    def power(self, **levels):
        for name, text in levels.items():
            self.type(name, text)
            self.flip(name)

    def reading(self):
        self.window.until(lambda: "pattern" in self.desk.row)
        return self.desk.row

    def leave(self):
        self.window.press(self.panel.leave_button)
        self.window.until_idle()
        return labsuite.load(self.window.jobs.jobs[-1].path)


@pytest.fixture
def hands(served, window):
    window.drop(Path("bench.toml"))
    return Hands(window)


def turned_off_in_order(simulation, since=0):
    early = out_of_order(simulation.wiring.history, "supply", ["input"])
    return not simulation.outputs_on() and all(moment < since for moment in early)


def test_manual_control_is_shown_guarded_and_recorded(hands, served, window):
    hands.flip("input")
    assert "supply must be on before input" in hands.panel.rows["input"].problem.text()
    assert not hands.panel.rows["input"].switch.isChecked() and not served.outputs_on()
    hands.type("supply", "250")
    assert "beyond the bench's limit" in hands.panel.rows["supply"].problem.text()
    hands.power(supply="250 mV", input="100m")
    window.qtbot.keyClick(hands.dial("input"), Qt.Key.Key_PageDown)
    window.qtbot.keyClick(hands.dial("input"), Qt.Key.Key_Up, Qt.KeyboardModifier.ShiftModifier)
    hands.wait()
    assert hands.dial("input").text() == "90.1 mV"

    row, truth = hands.reading(), served.circuit.settled(0.25, served.wiring.drives["input"].level)
    assert (row["pattern"], row["frequency"]) == ("tonic", pytest.approx(truth.frequency, rel=0.02))
    assert row["energy_per_spike"] == pytest.approx(0.25 * truth.supply_current / truth.frequency, rel=0.03)
    window.until(
        lambda: (
            "tonic" in driven_window.caption(window.plots.waveform)
            and "fJ" in window.figures()["energy_per_spike"]
        )
    )
    window.until(lambda: len(window.plots.curves.drawn) == 2)
    assert len(window.plots.waveform.marks.items[0].data) >= 10

    window.press(hands.panel.snapshot_button)
    window.until(lambda: hands.desk.snapshots)
    hands.type("supply", "80 mV")
    assert "would lie above the supply" in hands.panel.rows["supply"].problem.text()
    assert hands.dial("supply").text() == "250 mV"
    hands.type("supply", "240 mV")
    window.press(hands.panel.carry_button)
    assert window.setup.forms["Parameters"].texts() == {"supply_voltage": "240 mV"}

    powered = len(served.wiring.history)
    run = hands.leave()
    assert (run.status, run.simulated, turned_off_in_order(served, powered)) == ("finished", True, True)
    assert window.setup.isVisible() and served.wiring.extremes("supply")[1] < 0.26
    (kept,) = np.flatnonzero(run.points["snapshot"] == 1)
    assert run.points["input_level"][kept] == 0.0901 and "ch2" in run.waveforms_at(kept)
    assert "supply: 240 mV" in [message.text for message in run.log]


def test_a_lost_link_ends_bring_up_and_is_not_forgotten(hands, served, window):
    hands.power(supply="250 mV", input="100 mV")
    served.inject("unplugged", address=served.at["input"])
    window.until_idle()
    assert list(served.outputs_on()) == [served.at["input"]]
    assert window.danger.isVisible() and "turn off input" in window.danger.text.text()
    assert "● ok" not in window.bench.instruments.toPlainText() and not hands.panel.isVisible()
    assert labsuite.load(window.jobs.jobs[-1].path).status == "failed"


def test_a_killed_window_leaves_the_outputs_off_and_the_rows_on_disk(served, qtbot):
    script = Path(driven_window.__file__).with_name("window_by_hand.py")
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE, text=True) as process:
        try:
            rows = int(process.stdout.readline())
            assert len(served.outputs_on()) == 2
        finally:
            process.kill()
    qtbot.waitUntil(lambda: turned_off_in_order(served), timeout=60_000)
    (path,) = Path("runs").glob("*.h5")
    run = labsuite.load(path)
    assert run.status == "interrupted" and run.row_count >= rows > 0 and 0.1 in run.points["input_level"]


def test_bursts_are_not_taken_for_the_rate_within_them(in_full, window):
    window.type("Simulation", burst_spikes="40", burst_duty="0.1")
    hands = Hands(window)
    hands.power(supply="250 mV", input="0 V")
    row, truth = hands.reading(), window.live.bench.simulation.circuit.settled(0.25, 0.0)
    assert (row["pattern"], row["frequency"]) == ("bursting", pytest.approx(truth.frequency, rel=0.05))


def test_the_wheel_needs_a_click_and_the_supply_takes_the_rest_down(window):
    from qtpy.QtCore import QPoint, QPointF
    from qtpy.QtGui import QWheelEvent

    def turn(notches):
        how = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False
        dial.wheelEvent(QWheelEvent(QPointF(), QPointF(), QPoint(), QPoint(0, 120 * notches), *how))
        hands.wait()
        return hands.desk.outlets["bias"].levels["current"]

    window.setup.choose("raf.ringdown")
    hands = Hands(window)
    simulation, dial = window.live.bench.simulation, hands.dial("bias")
    hands.dial("supply").selectAll()
    window.qtbot.keyClicks(hands.dial("supply"), "800 mV")  # while it is off, the switch serves as Enter
    hands.flip("supply")
    assert hands.desk.outlets["supply"].describe() == "800 mV"
    hands.power(bias="100 pA")
    hands.type("clocks 1", "0.8", "high")
    hands.flip("clocks 1")
    assert turn(3) == 100e-12 and len(simulation.outputs_on()) == 3
    window.activateWindow()
    dial.setFocus()
    window.until(dial.hasFocus)
    assert [turn(notches) for notches in (3, -3, -1)] == [130e-12, 100e-12, 99e-12]
    window.press(hands.panel.carry_button)
    assert window.setup.forms["Parameters"].texts()["bias_current"] == "99 pA"
    hands.flip("supply")
    turn(1)
    assert not simulation.outputs_on() and not any(
        row.switch.isChecked() for row in hands.panel.rows.values()
    )


def test_a_source_without_limits_stays_off_and_a_plain_instrument_has_a_switch(window):
    text = fakes.BENCH.replace('limits = {{ voltage = ["0 V", "200 mV"], current = ["-1 uA", "1 uA"] }}', "")
    window.drop(Path(fakes.write_bench(text.replace('["supply", "input"]', '["supply"]') + fakes.PLAIN)))
    hands = Hands(window)
    assert (
        not hands.panel.rows["input"].switch.isEnabled()
        and "limits" in hands.panel.rows["input"].problem.text()
    )
    hands.power(supply="250 mV", meter="120 mV")
    assert (fakes.last("plain", "level"), fakes.last("plain", "output")) == (0.12, 1)
    window.press(window.menus.off_button)
    window.until_idle()
    assert (fakes.last("plain", "level"), fakes.last("plain", "output"), fakes.outputs_on()) == (0, 0, [])


def test_it_doubts_what_a_procedure_would_doubt(window):
    window.type("Simulation", hum="200 mV")
    hands = Hands(window)
    hands.power(supply="250 mV", input="250 mV")
    hands.reading()
    window.until(lambda: "⚠ hum" in window.figures()["frequency"])
    assert ("hum", "frequency") in {(doubt.cause, doubt.figures[0]) for doubt in hands.leave().doubts}
