"""Writes what is shown for others: a picture, the data, or a report."""

from pathlib import Path

from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices

from labsuite import Campaign, Run
from labsuite.frontend import export, file_stem, replacing, write_report_beside
from labsuite_gui.dialogs import choose_target
from labsuite_gui.plots.picture import picture
from labsuite_gui.viewer import Viewer
from labsuite_gui.workspace import Workspace

#: The suffix, the format and the table of each kind of export.
_EXPORTS = {
    "Rows as CSV": ("csv", "csv", "points"),
    "Summary as CSV": ("csv", "csv", "summary"),
    "Waveforms as CSV": ("csv", "csv", "waveforms"),
    "Events as CSV": ("csv", "csv", "events"),
    "Events as AEDAT": ("aedat", "aedat", "events"),
    "netCDF": ("nc", "netcdf", "points"),
}


class Saver:
    def __init__(self, window: Workspace, viewer: Viewer) -> None:
        self._window, self._viewer = window, viewer
        window.summary.report_button.clicked.connect(self.report)
        window.summary.export_button.clicked.connect(self.ask_to_export)

    def ask_to_save_plots(self) -> None:
        if not self._window.plots.shown:
            self._window.alarm.alarm("There is no plot to save yet.")
            return
        kinds = {"PNG picture": "png", "SVG drawing": "svg"}
        choose_target(
            self._window, "Save the plots", self._suggestion(), kinds, lambda path, _: self.save_plots(path)
        )

    def save_plots(self, path: Path) -> None:
        if path.suffix.lower() not in (".png", ".svg"):
            self._window.alarm.alarm(f"{path.name} was not saved: end its name with .png or .svg.")
            return
        content = picture(self._window.plots.shown, path.suffix.lower())

        def write() -> None:
            with replacing(path) as draft:
                draft.write_bytes(content)

        self._window.background.run(write, lambda _: self._saved(path))

    def ask_to_export(self) -> None:
        if not (result := self._result("export")):
            return
        run = result if isinstance(result, Run) else None
        held = {"waveforms": run and run.waveforms, "events": run and run.event_count}
        kinds = {kind: suffix for kind, (suffix, _, table) in _EXPORTS.items() if held.get(table, True)}
        choose_target(
            self._window,
            "Export",
            self._suggestion(),
            kinds,
            lambda path, kind: self.export(result, path, kind),
        )

    def export(self, result: Run | Campaign, path: Path, kind: str) -> None:
        self._window.background.run(
            lambda: export(result, path, *_EXPORTS[kind][1:]), lambda _: self._saved(path)
        )

    def report(self) -> None:
        def show(page: Path) -> None:
            self._saved(page)
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(page.absolute())))

        if not (result := self._result("report on")):
            return
        if isinstance(result, Campaign) and (page := result.path / "report.html").exists():
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(page.absolute())))
        else:
            self._window.background.run(lambda: write_report_beside(result), show)

    def _result(self, verb: str) -> Run | Campaign | None:
        if not (result := self._viewer.result):
            self._window.alarm.alarm(f"There is nothing to {verb}: open a run, or let this one end.")
        return result

    def _suggestion(self) -> Path:
        """With no dot in it, which would pass for a suffix."""
        result = self._viewer.result
        stem = file_stem(result.path.stem).replace(".", "-") if result else "plot"
        return (result.path.parent if result else Path(self._window.settings.folder)) / stem

    def _saved(self, path: Path) -> None:
        self._window.log(f"Saved {path}")
        self._window.alarm.confirm(f"Saved {path}")
