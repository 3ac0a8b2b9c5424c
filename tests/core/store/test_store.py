import errno
import math
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fakes
import labsuite
from labsuite import Events, InputError, LabsuiteError, Procedure, Text, Waveform
from labsuite.store import hdf5, recovery


def run(execute, columns=(), **options):
    return labsuite.run(type("Test", (Procedure,), {"execute": execute, "DATA_COLUMNS": columns}), **options)


def store(rows, columns=(), **options):
    return run(lambda self: [self.emit("results", row) for row in rows], columns, **options)


def journal_of(execute):
    """The journal as a kill would leave it."""
    run(lambda self: (execute(self), shutil.copy("run.h5", "killed.h5")), out="run.h5")
    return Path("killed.h5")


def test_plain_h5py_reads_the_documented_layout():
    store(
        [{"Voltage (V)": 1.5, "Count (spikes)": 2}],
        ["Voltage (V)", "Count (spikes)"],
        out="run.h5",
        chip="A1",
    )
    with h5py.File("run.h5") as file:
        assert {"points", "waveforms", "events", "parameters", "summary", "bench", "log"} <= set(file)
        attributes = [
            file.attrs[key] for key in ("format_version", "procedure", "chip", "simulated", "status")
        ]
        assert attributes == [3, "Test", "A1", False, "finished"]
        assert file.attrs["start_time"] <= file.attrs["end_time"]
        points = file[file.attrs["default"]]
        assert [points.attrs[key] for key in ("NX_class", "signal", "axes")] == ["NXdata", "Count", "Voltage"]
        assert (points["Voltage"][0], points["Voltage"].attrs["units"]) == (1.5, "V")
        assert points["Count"].attrs["units"] == "spikes"


def test_numpy_values_arrays_and_unknown_columns_are_kept_whole():
    trace = np.linspace(0, 1, 5000)
    row = {"a": np.float32(0.1), "b": np.int64(2**62 + 1), "trace": trace, "dV/dI (ohm)": 1, "dV_dI": 2}
    result = store([row, row], ["a"])
    assert result.points["a"][0] == np.float32(0.1)
    assert result.points["b"].tolist() == [2**62 + 1] * 2
    assert all(np.array_equal(cell, trace) for cell in result.points["trace"])
    assert (result.points["dV/dI"][0], result.units["dV/dI"], result.points["dV_dI"][0]) == (1, "ohm", 2)


def test_two_columns_that_differ_only_in_unit_are_both_kept():
    result = store([{"V (V)": 1.0, "V (mV)": 1000.0}], ["V (V)", "V (mV)"])
    assert result.units == {"V": "V", "V (mV)": "mV"}
    assert [column[0] for column in result.points.values()] == [1, 1000]


def test_a_ragged_batch_is_kept_and_fails_the_run_by_name():
    with pytest.raises(LabsuiteError, match="x has 3, y has 2"):
        run(lambda self: self.emit("batch results", {"x": np.arange(3), "y": [1.0, 2.0]}), out="run.h5")
    result = labsuite.load("run.h5")
    assert result.status == "failed"
    np.testing.assert_array_equal(result.points["y"], [1, 2, np.nan])


cells = (
    st.floats(allow_nan=False)
    | st.integers(-(2**70), 2**70)
    | st.integers(-5, 5)
    | st.booleans()
    | st.none()
    | st.text(st.characters(codec="utf-8", exclude_characters="\0"))
    | st.lists(st.floats(allow_nan=False), min_size=2, max_size=3)
)


def holds(stored, cell):
    if isinstance(stored, str):
        numbers = [] if isinstance(cell, str | list | None) else [float(cell), int(cell == 1), [float(cell)]]
        return stored == ("" if cell is None else str(cell)) or (
            stored in map(str, numbers) and float(cell) == cell
        )
    if isinstance(stored, np.ndarray):
        return stored.tolist() == ([] if cell is None else cell if isinstance(cell, list) else [cell])
    return math.isnan(stored) if cell is None else stored.item() == cell


@settings(max_examples=60)
@given(
    st.lists(st.dictionaries(st.sampled_from(["a", "b/c", "."]), cells), max_size=8),
    st.sampled_from([2, 100]),
)
def test_any_rows_come_back_with_their_values(rows, block_rows):
    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory() as folder:
        patch.setattr(hdf5, "_BLOCK_ROWS", block_rows)
        points = store(rows, out=Path(folder, "run.h5")).points
    assert set(points) == {name for row in rows for name in row}
    for name, column in points.items():
        assert all(holds(stored, row.get(name)) for stored, row in zip(column, rows, strict=True)), column


def test_many_rows_waveforms_and_events_keep_their_order_and_rows():
    def execute(self):
        self.emit("batch results", {"x": np.arange(40_000)})
        for index in range(40_000, 80_000):
            if index % 10_000 == 0:
                self.keep(
                    Waveform(
                        "out", np.array([1, 2], np.uint8), dt=1e-9, scale=0.5, offset=index, clipped=True
                    )
                )
                self.keep(Events(np.full(20_000, index), np.arange(20_000, dtype=np.uint32), {"fifo": 2}))
            self.emit("results", {"x": index})

    result = run(execute)
    np.testing.assert_array_equal(result.points["x"], np.arange(80_000))
    waveform = result.waveforms_at(50_000)["out"]
    assert (waveform.values.tolist(), waveform.samples.dtype, waveform.clipped) == (
        [50_000.5, 50_001],
        np.uint8,
        True,
    )
    np.testing.assert_array_equal(result.events.times, result.event_rows)
    assert (result.event_count, result.events.lost) == (80_000, {"fifo": 8})


def test_a_large_text_is_stored():
    class Wordy(Procedure):
        notes = Text("Notes")

    assert (
        labsuite.run(Wordy, {"notes": "µ" * 200_000}, chip="c" * 100_000).parameters["notes"] == "µ" * 200_000
    )


def test_a_journal_cut_anywhere_recovers_the_rows_before_the_cut():
    sizes = []

    def execute(self):
        for index in range(4):
            self.emit("results", {"x": index, "text": "t"} if index == 2 else {"x": index})
            sizes.append(Path("run.h5").stat().st_size)

    whole = journal_of(execute).read_bytes()
    for cut in range(sizes[0], len(whole) + 1, 7):
        Path("cut.h5").write_bytes(whole[:cut])
        result = labsuite.load("cut.h5")
        assert (result.status, result.points["x"].tolist()) == (
            "interrupted",
            list(range(sum(s <= cut for s in sizes))),
        )
        assert h5py.is_hdf5("cut.h5")
    assert not Path("cut.h5.damaged").exists()


def test_a_damaged_journal_gives_no_wrong_row_and_is_kept():
    path = journal_of(lambda self: [self.emit("results", {"x": index}) for index in range(100)])
    damaged = bytearray(path.read_bytes())
    damaged[-50 * 20 + 9] ^= 1
    path.write_bytes(damaged)
    assert labsuite.load(path).points["x"].tolist() == list(range(50))
    assert Path("killed.h5.damaged").read_bytes() == damaged


def test_a_second_run_of_the_same_name_is_refused():
    store([{"x": 1}], out="run.h5")
    before = Path("run.h5").read_bytes()
    with pytest.raises(InputError, match="never overwrites"):
        labsuite.run(fakes.SupplyAndInput, bench=fakes.write_bench(), out="run.h5")
    assert (Path("run.h5").read_bytes(), fakes.commands()) == (before, [])


def test_runs_without_a_name_never_collide():
    assert len({store([], chip="<b>=1+1/../x").path for _ in range(3)}) == 3
    assert len(list(Path("runs").glob("*_Test_b_1+1*x*.h5"))) == 3


def test_a_reader_during_the_run_sees_the_rows_so_far_and_disturbs_nothing():
    def execute(self):
        for index in range(3):
            self.emit("results", {"x": index})
            seen.append(labsuite.load("run.h5"))
        held.append(Path("run.h5").open("rb"))  # noqa: SIM115

    seen, held = [], []
    result = run(execute, out="run.h5")
    held[0].close()
    assert [(each.status, each.row_count) for each in seen] == [
        ("running", 1),
        ("running", 2),
        ("running", 3),
    ]
    assert (result.status, result.row_count) == ("finished", 3)


def test_a_file_that_a_viewer_has_locked_still_loads():
    store([{"x": 1}], out="run.h5")
    with h5py.File("run.h5", "r+", locking=True):
        assert labsuite.load("run.h5").row_count == 1


def refuse_writes(monkeypatch):
    """Permission bits do not bind root, which CI may be."""

    def refuse(*arguments, **options):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr("labsuite.store.recorder.Journal", refuse)
    monkeypatch.setattr(recovery, "_Draft", refuse)


def test_a_read_only_folder_is_refused_before_any_output(monkeypatch):
    refuse_writes(monkeypatch)
    with pytest.raises(InputError, match=r"cannot create .*Read-only"):
        labsuite.run(fakes.SupplyAndInput, bench=fakes.write_bench())
    assert fakes.commands() == []


def test_a_killed_run_in_a_read_only_folder_is_read_all_the_same(monkeypatch):
    path = journal_of(lambda self: self.emit("results", {"x": 1}))
    before = path.read_bytes()
    refuse_writes(monkeypatch)
    assert (labsuite.load(path).points["x"].tolist(), path.read_bytes()) == ([1], before)


FILLS_THE_DISK = """
import resource, fakes

class Fills(fakes.SupplyAndInput):
    def execute(self):
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
        for step in range(10_000):
            self.emit("results", {"step": step})
            print(step)
"""


@pytest.mark.skipif(os.name != "posix", reason="limits the file size through the resource module")
def test_a_full_disk_ends_the_run_safely_with_every_accepted_row():
    Path("fills.py").write_text(FILLS_THE_DISK)
    command = [
        sys.executable,
        "-m",
        "labsuite",
        "run",
        "fills.py",
        "--bench",
        fakes.write_bench(),
        "--out",
        "run.h5",
    ]
    environment = os.environ | {
        "PYTHONPATH": str(Path(fakes.__file__).parent),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    process = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert (process.returncode, fakes.outputs_on()) == (3, [])
    assert "error: cannot write run.h5" in process.stderr
    assert "Traceback" not in process.stderr
    accepted = [int(line) for line in process.stdout.splitlines() if line.isdigit()]
    assert labsuite.load("run.h5").points["step"].tolist() == accepted != []


def test_the_journal_is_synced_while_the_procedure_waits(monkeypatch):
    synced, fsync = threading.Event(), os.fsync

    def spy(descriptor):
        fsync(descriptor)
        if os.fstat(descriptor).st_ino == Path("run.h5").stat().st_ino:
            synced.set()

    def execute(self):
        self.emit("results", {"x": 1})
        synced.clear()
        assert synced.wait(30)

    monkeypatch.setattr(os, "fsync", spy)
    assert run(execute, out="run.h5").status == "finished"


@pytest.mark.parametrize("content", [b"", b"x,y\n1,2\n", None])
def test_a_file_that_is_no_run_is_named_as_such(content):
    if content is None:
        h5py.File("other.h5", "w").close()
    else:
        Path("other.h5").write_bytes(content)
    with pytest.raises(InputError, match="no labsuite result"):
        labsuite.load("other.h5")


def test_a_newer_format_asks_for_an_upgrade():
    store([], out="run.h5")
    with h5py.File("run.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="upgrade labsuite"):
        labsuite.load("run.h5")
