"""The real window, with a user's gestures."""

from pathlib import Path

from qtpy.QtCore import QMimeData, QPointF, Qt, QUrl
from qtpy.QtGui import QDropEvent
from qtpy.QtWidgets import QFileDialog, QLineEdit, QListView

from labsuite_gui.window import Window


def caption(canvas):
    return canvas.caption.toPlainText().replace("\xa0", " ")


class DrivenWindow(Window):
    def __init__(self, settings_file, qtbot):
        super().__init__(settings_file)
        self.qtbot = qtbot
        self.setup.estimate._timer.setInterval(10**9)  # a dry run for each test would double their time
        self.show()
        self.bench.speed.setCurrentText("Fastest")

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)

    def until_estimated(self, text):
        self.setup.estimate._timer.start(0)
        self.until(lambda: text in self.setup.estimate.text())

    def until_idle(self):
        self.until(lambda: not (self.jobs.busy or self.background.busy or self.browser.scanner.busy))

    def press(self, button):
        assert button.isVisible() and button.isEnabled()
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def type(self, tab="Parameters", **texts):
        for name, text in texts.items():
            editor = self.setup.forms[tab].editors[name]
            editor.clear()
            self.qtbot.keyClicks(editor, text)

    def run(self, procedure=None, **texts):
        if procedure:
            self.setup.choose(str(procedure))
        self.type(**texts)
        self.press(self.setup.run_button)

    def finish(self, procedure=None, **texts):
        self.run(procedure, **texts)
        self.until_idle()
        return self.jobs.jobs[-1].path

    def click_at(self, canvas, x, y):
        place = canvas.widget.mapFromScene(canvas.view.mapViewToScene(QPointF(x, y)))
        self.qtbot.mouseClick(canvas.widget.viewport(), Qt.MouseButton.LeftButton, pos=place)

    def choose_in_dialog(self, path, kind=""):
        (dialog,) = (each for each in self.findChildren(QFileDialog) if each.isVisible())
        if kind:
            dialog.selectNameFilter(
                chosen := next(each for each in dialog.nameFilters() if each.startswith(kind))
            )
            dialog.filterSelected.emit(chosen)
        dialog.findChild(QListView, "listView").clearSelection()
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(Path(path).absolute()))
        dialog.accept()
        self.until_idle()

    def click_cell(self, table, row, column):
        table.scrollTo(index := table.model().index(row, column))
        self.qtbot.mouseClick(
            table.viewport(), Qt.MouseButton.LeftButton, pos=table.visualRect(index).center()
        )
        self.until_idle()

    def figures(self):
        table = self.summary.figures
        cells = [[table.item(row, column) for column in (0, 1)] for row in range(table.rowCount())]
        return {name.text(): value and value.text() for name, value in cells}

    def drop(self, *paths):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(path.absolute())) for path in paths])
        button, keys = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
        self.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, button, keys))
        self.until_idle()
