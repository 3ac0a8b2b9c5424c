import struct
from pathlib import Path

import numpy as np
import pytest

import labsuite
from labsuite import Events, InputError, Procedure
from labsuite.export.aedat import write_aedat

END = b"#End Of ASCII Header\r\n"


def exported(*batches, chip=None):
    class Replay(Procedure):
        DATA_COLUMNS = ("batch",)

        def execute(self):
            self.mark_simulated()
            for index, (times, addresses, *lost) in enumerate(batches):
                self.keep(Events(np.array(times, float), np.array(addresses, np.uint32), *lost))
                self.emit("results", {"batch": index})

    write_aedat(labsuite.run(Replay, chip=chip), Path("out.aedat"))
    header, _, body = Path("out.aedat").read_bytes().partition(END)
    return header.decode("ascii"), list(struct.iter_unpack(">Ii", body))


def test_the_layout(caplog):
    header, events = exported(
        ([0, 0.000249], [1, 0x0A0D], {"link": 3}), ([1.000001], [2**32 - 1], {"link": 4})
    )
    assert events == [(1, 0), (0x0A0D, 249), (2**32 - 1, 1_000_001)]
    first, *lines, last = header.split("\r\n")
    assert (first, last) == ("#!AER-DAT2.0", "")
    assert all(line.startswith("# ") for line in lines)
    assert {"# SIMULATED data", "# Events lost, link: 7"} < set(lines)
    assert "AEDAT" not in caplog.text


def test_time_wraps_after_36_minutes_and_says_so(caplog):
    header, events = exported(([2147.483647, 2147.483648, 5000], [0, 0, 0]))
    assert [time for _, time in events] == [2**31 - 1, -(2**31), 5_000_000_000 - 2**32]
    assert "Timestamps wrap" in header
    assert "Timestamps wrap" in caplog.text


def test_a_first_event_that_looks_like_a_header_line(caplog):
    _, events = exported(([1e-6], [0x23000001]))
    assert events == [(0x23000001, 1)]
    assert "byte 0x23" in caplog.text


def test_several_recordings_are_laid_end_to_end():
    header, events = exported(([1e-3, 5e-3], [1, 2]), ([2e-3], [3]), ([1e-3], [4]))
    assert events == [(1, 1000), (2, 5000), (3, 7000), (4, 8000)]
    assert "begins at event 3; its time zero is at 7000 us" in header


def test_a_chips_name_cannot_end_the_header():
    header, events = exported(([0], [1]), chip="µ #End Of ASCII Header")
    assert "# Chip: %C2%B5 %23End Of ASCII Header\r\n" in header
    assert events == [(1, 0)]


@pytest.mark.parametrize(
    ("times", "message"), [([], "holds no address events"), ([0, 4300], "71 minutes"), ([-1], "negative")]
)
def test_what_the_format_cannot_hold_is_refused(times, message):
    with pytest.raises(InputError, match=message):
        exported((times, [0] * len(times)))
    assert not Path("out.aedat").exists()
