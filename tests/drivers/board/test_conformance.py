"""What docs/board-protocol.md asks of a board. Every test runs on the Python board and on the gateware."""

import re
import zlib
from pathlib import Path

import numpy as np
import pytest

from labsuite import BenchError
from labsuite_drivers.board.protocol import Flag, Kind, Opcode, encode_command

US = 1e-6
#: At the 4 MHz of these tests, the gateware's synchronisers and pipeline take up to a tick.
LATENCY = 1.001 * US


@pytest.fixture
def rig(either_board):
    either_board.chip.writes.clear()
    either_board.chip.spikes.clear()
    either_board.chip.fire([], [])
    either_board.to_board = lambda data: data
    return either_board


def assert_timely(times, expected):
    delays = np.asarray(times) - expected
    assert delays.min() > -1e-9
    assert delays.max() < LATENCY


def test_the_greeting_describes_the_board(rig):
    assert (
        rig.identity == "AER board, protocol 1, 12-bit addresses, FIFO of 16" + ", SIMULATED" * rig.simulated
    )
    assert rig.driver.spike_capacity() == 15


def test_after_a_reset_it_obeys_nothing_until_greeted(rig):
    rig.reset()
    with pytest.raises(BenchError, match="was reset"):
        rig.driver.write(5, 1)
    assert rig.chip.writes == []
    assert rig.driver.identify() == rig.identity


def test_the_example_in_the_specification(rig):
    page = Path(__file__).parents[3] / "docs" / "board-protocol.md"
    example = page.read_text(encoding="utf-8").partition("## Example")[2].split("```")[1]
    hello, reply = (bytes.fromhex(re.sub("#.*", "", part)) for part in example.split("\n\n"))
    rig.reset()
    rig.clock.spend(rig.boot_time)
    rig.read(rig.in_waiting)
    rig.write(hello)
    rig.clock.spend(6e-4)
    body = bytearray(reply[1:-5])
    body[14] = rig.simulated
    assert reply[-5:-1] == zlib.crc32(reply[1:-5]).to_bytes(4, "little")
    body += zlib.crc32(body).to_bytes(4, "little")
    escaped = body.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
    assert rig.read(rig.in_waiting) == b"\xc0" + escaped + b"\xc0"


def test_registers_are_written_and_read_back(rig):
    words = [0xC0DB, 0xDCDD, -2]  # every byte that framing treats specially
    rig.driver.write(0x7FFFFD, words)
    assert rig.chip.writes == [(0x7FFFFD, 0xC0DB), (0x7FFFFE, 0xDCDD), (0x7FFFFF, 0xFFFE)]
    rig.chip.registers[0x7FFFFC] = 0x8001
    assert rig.driver.read(0x7FFFFC, 2).tolist() == [0x8001, 0xC0DB]


def test_events_come_in_order_with_their_times_across_the_wrap(rig):
    ticks = np.array([3, 200, 1015, 1019, 1023, 1027, 1300])  # the stamps wrap at 1024
    addresses = [0, 0xFFF, 0xC0, 0xDB, 1, 2, 0x800]
    rig.chip.fire((ticks + 0.1) * US, addresses)
    rig.driver.start()
    assert rig.chip.running
    events = rig.driver.stop(at=1400 * US)
    assert not rig.chip.running
    assert events.addresses.tolist() == addresses
    assert_timely(events.times, ticks * US)
    assert events.lost == {"fifo": 0, "link": 0}


def test_a_lone_event_is_sent_unasked(rig):
    rig.chip.fire([900.1 * US], [7])
    rig.driver.start()
    (frame,) = rig.exchange(b"", wait=1200 * US)
    assert (frame.kind, frame.status.sent, frame.payload[3:]) == (Kind.EVENTS, 1, b"\x07\x00")
    assert rig.driver.stop().lost == {"fifo": 0, "link": 1}  # the test took it from the driver


def test_an_overflow_is_counted_exactly(rig):
    ticks = 400 + 4 * np.arange(120)
    rig.chip.fire((ticks + 0.1) * US, np.arange(120))
    rig.driver.start()
    events = rig.driver.stop(at=900 * US)
    assert 16 <= len(events.times) < 60
    assert events.lost == {"fifo": 120 - len(events.times), "link": 0}
    assert events.addresses[:16].tolist() == list(range(16))
    assert (np.diff(events.addresses.astype(int)) > 0).all()
    assert_timely(events.times, ticks[events.addresses] * US)


def test_spikes_leave_on_time_while_the_queue_is_refilled(rig):
    ticks = np.concatenate([5 + 10 * np.arange(9), 1000 + 8 * np.arange(7), 1900 + 5 * np.arange(4)])
    addresses = np.arange(20) * 215
    rig.driver.start(ticks * US, addresses)
    rig.driver.stop(at=2000 * US)
    times, received = zip(*rig.chip.spikes, strict=True)
    assert list(received) == addresses.tolist()
    assert_timely(times, ticks * US)
    assert rig.driver.late_spikes() == 0


def test_late_spikes_are_counted_and_move_no_later_one(rig, monkeypatch):
    monkeypatch.setattr(rig.chip, "spike_time", 10 * US)
    rig.driver.start(np.array([20, 20, 21, 100]) * US, [1, 2, 3, 4])
    rig.driver.stop()
    assert [address for _, address in rig.chip.spikes] == [1, 2, 3, 4]
    assert rig.driver.late_spikes() == 2
    assert_timely(rig.chip.spikes[-1][0], 100 * US)


def test_a_loop_keeps_its_period_until_stopped(rig):
    rig.driver.start([10 * US, 25 * US], [8, 9], period=50 * US)
    rig.driver.stop()
    times, addresses = map(np.array, zip(*rig.chip.spikes, strict=True))
    count = np.arange(len(times))
    assert len(times) == pytest.approx(rig.driver.elapsed() / (25 * US), abs=1.5)
    assert (addresses == 8 + count % 2).all()
    assert_timely(times, (50 * (count // 2) + 10 + 15 * (count % 2)) * US)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data[:9] + bytes([data[9] ^ 4]) + data[10:],
        lambda data: data[:8] + data[9:],
        lambda data: data[:8] + b"\xc0" + data[8:],
    ],
    ids=["flipped", "dropped", "split"],
)
def test_a_corrupt_command_does_nothing_and_is_sent_again(rig, spoil):
    spoilers = [spoil]
    rig.to_board = lambda data: spoilers.pop()(data) if spoilers else data
    retried = rig.driver.settings()["commands_retried"]
    rig.driver.write(0x10, [0x1111, 0x2222])
    assert rig.chip.writes == [(0x10, 0x1111), (0x11, 0x2222)]
    assert rig.driver.settings()["commands_retried"] > retried
    rig.exchange(b"", 5e-4)  # the two halves of a split command are each answered


def test_a_repeated_command_is_answered_but_not_applied(rig):
    write = encode_command(Opcode.WRITE, 250, 3, 1, b"\x34\x12")
    first, second = rig.exchange(write) + rig.exchange(write)
    assert rig.chip.writes == [(3, 0x1234)]
    assert first.payload == second.payload == b"\x34\x12"
    assert (second.kind, second.tag, second.sequence) == (Kind.DONE, 250, first.sequence + 1)

    spikes = encode_command(Opcode.SPIKES, 251, 0, 9, bytes(45))
    replies = rig.exchange(spikes, 1e-3) + rig.exchange(spikes, 1e-3)
    assert [(reply.kind, reply.status.room) for reply in replies] == [(Kind.DONE, 7)] * 2
    (too_many,) = rig.exchange(encode_command(Opcode.SPIKES, 252, 0, 8, bytes(40)), 1e-3)
    assert (too_many.kind, too_many.status.room) == (Kind.REFUSED, 7)
    (stopped,) = rig.exchange(encode_command(Opcode.STOP, 253), 5e-4)
    assert stopped.status.room == 16


@pytest.mark.parametrize(
    ("command", "kind"),
    [
        (encode_command(8, 240), Kind.REFUSED),
        (encode_command(Opcode.WRITE, 241, 0, 2, b"\x01\x00"), Kind.REFUSED),
        (encode_command(Opcode.READ, 242, 0, 129), Kind.REFUSED),
        (b"\xc0\x01" + zlib.crc32(b"\x01").to_bytes(4, "little") + b"\xc0", Kind.CORRUPT),
    ],
    ids=["unknown", "short of data", "too many", "short of a header"],
)
def test_a_senseless_command_does_nothing(rig, command, kind):
    (reply,) = rig.exchange(command, 5e-4)
    assert (reply.kind, reply.payload, reply.status.flags) == (kind, b"", Flag.GREETED)
    assert rig.chip.writes == []
