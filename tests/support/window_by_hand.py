"""A window in bring-up on bench.toml with both sources on, for a test to kill. It prints its row count."""

from pathlib import Path

from qtpy.QtWidgets import QApplication

from labsuite_gui.window import Window

application = QApplication([])
window = Window(Path("window.json"))
window.show()
window.bench.open_file(Path("bench.toml"))
window.menus.bring_up.trigger()
while not (window.by_hand.rows and window.by_hand.snapshot_button.isEnabled()):
    application.processEvents()
for name, level in (("supply", 0.25), ("input", 0.1)):
    window.by_hand.rows[name].dials["voltage"].set_value(level)
    window.by_hand.rows[name].switch.click()
while "input_current" not in window.bring_up.desk.row:
    application.processEvents()
window.live.catch_up()
print(window.live.row_count, flush=True)
application.exec()
