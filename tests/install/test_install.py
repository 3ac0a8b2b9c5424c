import json
import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(params=["wheel", "git"])
def release(request, source, tmp_path_factory):
    if request.param == "wheel":
        return request.getfixturevalue("wheel")
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    repository = shutil.copytree(source, tmp_path_factory.mktemp("git") / "labsuite")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for command in ("init -q", "add .", "commit -q -m release"):
        subprocess.run([*git, *command.split()], cwd=repository, check=True)
    return f"git+{repository.as_uri()}"


def test_it_works_in_a_lab_s_folder_outside_the_checkout(environment, release, window_script):
    environment.install(release)
    Path("drivers").mkdir()
    for name in ("drivers/__init__.py", "gui.py", "procedures.py"):
        Path(name).write_text("raise SystemExit('the lab\\'s own module was imported')")
    assert str(environment.packages) in environment(
        "python", "-c", "import labsuite; print(labsuite.__file__)"
    )
    assert {"lif-paper", "adiabatic-paper", "raf-paper"} <= set(environment("labsuite", "list").split())
    assert "1 of 1 chips pass" in environment(
        "labsuite", "campaign", "lif-paper", "--chip", "A", "--out", "out"
    )
    assert "<svg" in Path("out/report.html").read_text(encoding="utf-8")
    assert "window: Finished 21 points" in environment("python", "-c", window_script, "lif.sweep")


def test_an_absent_extra_gives_its_install_command(environment, wheel):
    environment.install(wheel)
    borrowed = environment.packages / "borrowed"
    borrowed.mkdir()
    for folder in map(Path, (pth := environment.packages / "dependencies.pth").read_text().splitlines()):
        for entry in folder.glob("*"):
            if not entry.name.lower().startswith(("pyside6", "qtpy", "torch", "amaranth", "labsuite")):
                try:
                    (borrowed / entry.name).symlink_to(entry)
                except OSError:
                    pytest.skip("this account cannot make symbolic links")
    pth.write_text(str(borrowed))
    commands = {"gui": ["gui"], "snn": ["run", "snn.mnist"], "gateware": ["gateware", "--out", "board"]}
    for extra, command in commands.items():
        assert f'pip install ".[{extra}]"' in environment("labsuite", *command, status=2)


def test_the_example_plugin_is_found_everywhere(environment, wheel, source, window_script):
    environment.install(wheel, source / "examples" / "synapse")
    listed = environment("labsuite", "list").split()
    assert {"synapse.transfer", "acme_sm1", "synapse", "synapse-batch"} <= set(listed)
    assert "5 of 5 chips pass" in environment("labsuite", "campaign", "synapse-batch", "--out", "out")
    assert "Transfer curve" in Path("out/report.html").read_text(encoding="utf-8")
    assert "window: Finished 11 points" in environment("python", "-c", window_script, "synapse.transfer")
    assert "2 passed" in environment("python", "-m", "pytest", source / "examples" / "synapse")


def test_a_broken_plugin_is_listed_with_its_error_and_breaks_nothing_else(environment, wheel, window_script):
    environment.install(wheel)
    kinds = ("procedures", "drivers", "benches", "plans", "commands")
    (environment.packages / "faulty.py").write_text("import no_such_library")
    (info := environment.packages / "faulty-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1\n")
    points = "".join(f"[labsuite.{kind}]\nfaulty = faulty:Thing\n" for kind in kinds)
    (info / "entry_points.txt").write_text(points.replace("\n", "\nlif.contact = faulty:Thing\n", 1))
    listed = json.loads(environment("labsuite", "list", "--json"))
    for kind in kinds:
        (broken,) = (entry for entry in listed[kind] if entry["error"])
        assert (broken["name"], "no_such_library" in broken["error"]) == ("faulty", True)
    assert "is broken: ModuleNotFoundError" in environment("labsuite", "run", "faulty", status=2)
    assert "window: Finished 1 points" in environment("python", "-c", window_script, "lif.contact")
