"""Real installs into new environments. They borrow the dependencies from this one, so nothing is fetched."""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


class Environment:
    def __init__(self, folder):
        venv.create(folder)
        paths = sysconfig.get_paths("venv", vars={"base": folder, "platbase": folder})
        self.scripts, self.packages = Path(paths["scripts"]), Path(paths["purelib"])
        # That folder's own .pth files are not read, so an editable labsuite stays out of sight.
        (self.packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))

    def install(self, *what):
        pip = [sys.executable, "-m", "pip", "--python", shutil.which("python", path=self.scripts), "install"]
        options = ["--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
        subprocess.run([*pip, *options, *map(str, what)], check=True)

    def __call__(self, program, *arguments, status=0):
        variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        variables |= {"COLUMNS": "200", "XDG_CONFIG_HOME": str(Path.cwd())}
        command = [shutil.which(program, path=self.scripts), *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", env=variables)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout + done.stderr


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """A copy of what a release is built from."""
    copy = tmp_path_factory.mktemp("source")
    for name in ("labsuite", "drivers", "procedures", "devices_sim", "gui", "examples"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.fixture(scope="session")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=source, check=True
    )
    return next(folder.glob("*.whl"))


@pytest.fixture
def environment(tmp_path_factory):
    return Environment(tmp_path_factory.mktemp("environment"))


@pytest.fixture
def window_script():
    """Runs `labsuite gui`, presses Run on a procedure, prints what the window shows, and closes it."""
    pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)
    return """
import sys
from qtpy.QtCore import QTimer
from labsuite.cli.app import main
from labsuite_gui.window import Window

procedure, show = sys.argv.pop(), Window.show

def ended(window):
    print("window:", window.summary.state.text(), len(window.plots.curves.drawn[0].x), "points")
    window.close()

def show_and_run(window):
    show(window)
    assert window.setup.picker.findData(procedure) >= 0
    window.setup.choose(procedure)
    window.bench.speed.setCurrentText("Fastest")
    window.jobs.job_ended.connect(lambda: QTimer.singleShot(0, lambda: ended(window)))
    window.setup.run_button.click()

Window.show = show_and_run
sys.argv[1:] = ["gui"]
main()
"""
