import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
try:
    import PySide6.QtWidgets  # noqa: F401
except ImportError:
    pass  # the window's tests skip, with the reason
else:
    pytest_plugins = ["pytestqt.plugin"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def _approx(expected, rel=None, abs=None, *, plain=pytest.approx, **options):
    """pytest's default of 1e-12 absolute would let any two values in fJ, fF or pA pass for equal."""
    if abs is None:
        rel, abs = 1e-6 if rel is None else rel, 1e-30
    return plain(expected, rel=rel, abs=abs, **options)


pytest.approx = _approx


@pytest.fixture(autouse=True)
def _work_in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session", autouse=True)
def _leave_the_user_s_cache_alone(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LABSUITE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def test_data():
    folder = os.environ.get("LABSUITE_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("LABSUITE_TEST_DATA does not name a folder of public test data")
    return Path(folder)


@pytest.fixture(scope="session")
def cli():
    from typer.testing import CliRunner

    from labsuite.cli.app import build

    def invoke(*arguments, input=None):
        words = [str(argument) for argument in arguments]
        return CliRunner().invoke(build(), words, input=input, env={"COLUMNS": "200"}, catch_exceptions=False)

    return invoke


def pytest_addoption(parser):
    parser.addoption("--first-seed", type=int, default=0, help="try the imperfect benches on other seeds")
    parser.addoption(
        "--full", action="store_true", help="run the fault and kill campaigns in full, not a sample"
    )
