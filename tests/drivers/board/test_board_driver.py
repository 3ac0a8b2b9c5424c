"""The driver against the Python board, at the real link rate and over a bad cable."""

import logging

import numpy as np
import pytest

from labsuite import BenchError, ChipError, EventBoard, InputError
from labsuite.errors import Aborted
from labsuite_drivers.board.driver import AerBoard
from labsuite_drivers.board.protocol import Opcode
from labsuite_sim.board import wire


def noisy(rng, rate):
    """Flips, drops and inserts bytes, each at that rate per byte."""

    def spoil(data):
        spoiled = bytearray(data)
        for _ in range(rng.binomial(len(data), 3 * rate)):
            if spoiled:
                at, byte = rng.integers(len(spoiled)), rng.choice([rng.integers(256), 0xC0, 0xDB])
                flipped = [spoiled[at] ^ 1 << rng.integers(8)]
                spoiled[at : at + 1] = [flipped, [], [byte, spoiled[at]]][rng.integers(3)]
        return bytes(spoiled)

    return spoil


def random_events(rng, rate, duration, bits=16):
    ticks = np.unique(rng.integers(round(duration * 1e6), size=round(rate * duration)))
    return ticks / 1e6, rng.integers(2**bits, size=len(ticks))


def pairs(times, addresses):
    return list(zip(np.asarray(times).tolist(), np.asarray(addresses).tolist(), strict=True))


def test_it_plays_the_role(python_rig):
    assert isinstance(python_rig().connect(), EventBoard)


@pytest.mark.parametrize(("seed", "rate"), [(0, 50e3), (1, 2e3), (2, 400e3), (3, 150e3)])
def test_a_bad_cable_stores_no_wrong_event_and_every_loss_is_counted(python_rig, caplog, seed, rate):
    rng, rig = np.random.default_rng(seed), python_rig()
    times, addresses = random_events(rng, rate, 0.5)
    rig.chip.fire(times, addresses)
    rig.to_host, rig.to_board = noisy(rng, 3e-4), noisy(rng, 3e-3)
    board = rig.connect()
    board.start()
    batches = [*(board.collect(until) for until in (0.1, 0.2, 0.3, 0.4)), board.stop(at=0.5)]

    stored = [pair for batch in batches for pair in pairs(batch.times, batch.addresses)]
    fifo, link = (sum(batch.lost[cause] for batch in batches) for cause in ("fifo", "link"))
    assert stored == sorted(set(stored))
    assert set(stored) < set(pairs(times, addresses))
    assert stored
    assert link > 0
    assert len(stored) + fifo + link == len(times)
    assert fifo == rig.device._fifo.dropped
    assert (fifo > 0) == (rate > 240e3)
    assert f"{link} events were lost on the serial link" in caplog.text
    assert board.settings()["frames_lost"] > 0


def test_a_bad_cable_applies_every_word_and_spike_exactly_once(python_rig):
    rng, rig = np.random.default_rng(4), python_rig()
    rig.to_host, rig.to_board = noisy(rng, 1e-3), noisy(rng, 5e-4)
    board = rig.connect()
    words = rng.integers(2**16, size=40_000)  # more than 256 commands, so the tag wraps
    board.write(100, words)
    assert rig.chip.writes == pairs(100 + np.arange(len(words)), words)
    times, addresses = random_events(rng, 1e3, 5)
    board.start(times, addresses)
    board.stop(at=5.1)
    assert [address for _, address in rig.chip.spikes] == addresses.tolist()
    assert board.settings()["commands_retried"] > 100


def test_a_loss_at_the_very_end_is_counted(python_rig):
    rig = python_rig()
    rig.chip.fire([0.001, 0.0599, 0.05995], [1, 2, 3])
    board = rig.connect()
    board.start()
    assert board.collect(0.05).addresses.tolist() == [1]
    rig.to_host = lambda data: data.replace(b"\xc0\x00", b"\xc0\x55")  # every frame of events
    events = board.stop(at=0.06)
    assert (len(events.times), events.lost) == (0, {"fifo": 0, "link": 2})


def test_times_survive_long_silences_in_which_nothing_gets_through(python_rig):
    rig = python_rig()
    times = [0.0, 8.389631, 8.389632, 100.0, 4294.968320, 9000.000001]
    rig.chip.fire(times, range(6))
    board = rig.connect()
    board.start()
    rig.clock.sleep(50)
    early = board.collect()
    rig.clock.sleep(4000)
    rig.board_output()  # lost
    rig.clock.sleep(5000)
    late = board.stop()
    assert [*early.times, *late.times] == times[:3] + times[4:]
    assert late.lost == {"fifo": 0, "link": 1}


@pytest.mark.parametrize(
    ("bits", "baud_rate"), [(8, 12_000_000), (16, 12_000_000), (17, 115_200), (32, 3_000_000)]
)
def test_the_link_carries_no_more_than_its_rate(python_rig, bits, baud_rate):
    rig = python_rig(baud_rate, address_bits=bits)
    ceiling = baud_rate / 10 / (3 + -(-bits // 8))
    duration = 50_000 / ceiling
    times, addresses = random_events(np.random.default_rng(5), 2 * ceiling, duration, bits)
    rig.chip.fire(times, addresses)
    board = rig.connect()
    board.start()
    events = board.stop(at=duration)
    assert 0.95 < (len(events.times) - 1280) / 50_000 < 1
    assert events.lost == {"fifo": len(times) - len(events.times), "link": 0}
    assert set(pairs(events.times, events.addresses)) < set(pairs(times, addresses))


def test_no_stretch_of_time_needs_more_escapes_than_another(python_rig):
    rig = python_rig()
    ticks = 0xC00000 + np.arange(0, 80_000, 4.4).astype(int)  # 227,000 a second while the third byte is END
    rig.chip.fire(ticks / 1e6, np.zeros(len(ticks)))
    board = rig.connect()
    board.start()
    assert len(board.stop(at=13).times) == len(ticks)


def test_a_long_train_is_fed_in_time(python_rig):
    rig = python_rig()
    times, addresses = random_events(np.random.default_rng(6), 100e3, 0.3)
    board = rig.connect()
    board.start(times[::-1], addresses[::-1])
    board.stop(at=0.3)
    assert np.array(rig.chip.spikes) == pytest.approx(np.column_stack([times, addresses]), abs=1e-9)
    assert board.late_spikes() == 0


def test_spikes_and_periods_may_be_further_apart_than_one_delay(python_rig):
    rig = python_rig()
    board = rig.connect()
    board.start([8.388607, 30], 5, period=60)
    rig.clock.sleep(125)
    board.stop()
    assert [time for time, _ in rig.chip.spikes] == pytest.approx([8.388607, 30, 68.388607, 90], abs=1e-9)


@pytest.mark.parametrize("until", [0, 0.3])
def test_spikes_that_a_busy_host_did_not_feed_are_reported(python_rig, caplog, until):
    rig = python_rig()
    times = np.arange(2000) * 1e-4
    board = rig.connect()
    board.start(times, 1)
    rig.clock.sleep(0.25)
    board.stop(at=until)
    assert board.late_spikes() == 2000 - 1024
    assert "976 input spikes left late or not at all" in caplog.text


def test_an_empty_socket_fails_the_read_back_and_takes_no_spikes(python_rig):
    board = python_rig(socket="empty").connect()
    with pytest.raises(ChipError, match="register 0x11 reads 0x0000 after 0x0007 was written"):
        board.write(0x10, [0, 7])
    board.start(np.arange(3000) * 1e-5, 0)
    board.stop(at=0.05)
    assert board.late_spikes() == 2999  # the first is stuck in its handshake


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda board: board.write(0, [1, 65536]), "from -32768 to 65535, not 65536"),
        (lambda board: board.write(0, [1, 2.5]), "whole number"),
        (lambda board: board.write(0, np.nan), "not nan"),
        (lambda board: board.write(0, "x"), "must be a number"),
        (lambda board: board.write(2**23 - 200, np.ones(201)), "register's address"),
        (lambda board: board.read(-1), "register's address"),
        (lambda board: board.read(0, -1), "number of registers"),
        (lambda board: board.start([-1e-3], [0]), "spike's time"),
        (lambda board: board.start([np.nan], [0]), "spike's time"),
        (lambda board: board.start([0], [65536]), "from 0 to 65535"),
        (lambda board: board.start([0, 1], [0]), "2 spike times but 1 addresses"),
        (lambda board: board.start([1e-3], [0], period=1e-3), "after the last spike"),
        (lambda board: board.start(np.arange(1024) * 1e-6, 0, period=1), "can repeat 1023 spikes"),
        (lambda board: board.collect(np.inf), "cannot wait"),
    ],
)
def test_bad_input_sends_nothing(python_rig, call, message):
    rig = python_rig()
    board = rig.connect()
    rig.to_board = lambda data: pytest.fail("a command was sent")
    with pytest.raises(InputError, match=message):
        call(board)


def test_the_handshake_outlasts_a_slow_reset_on_opening(python_rig):
    rig = python_rig(boot_time=2.5)
    rig.connect()
    assert rig.clock.now() > 2.5
    assert rig.identity.startswith("AER board")


def test_another_version_is_refused(python_rig, monkeypatch):
    monkeypatch.setattr(wire, "VERSION", 2)
    with pytest.raises(BenchError, match="speaks version 2, and this driver version 1"):
        python_rig().connect()


def test_a_wrong_baud_rate_is_named(python_rig):
    rig = python_rig()
    with pytest.raises(BenchError, match=r"does not answer.*115200 baud"):
        AerBoard.connect("COM3", rig, rig.clock, {"baud_rate": 115_200}).identify()


def test_a_mistyped_option_is_refused(python_rig):
    rig = python_rig()
    with pytest.raises(InputError, match="did you mean 'baud_rate'"):
        AerBoard.connect("COM3", rig, rig.clock, {"baudrate": 115_200})


def test_a_cable_that_spoils_every_command_is_named(python_rig):
    rig = python_rig()
    board = rig.connect()
    rig.to_board = lambda data: data[:4] + b"\x55" + data[4:]
    with pytest.raises(BenchError, match="damaged WRITE command"):
        board.write(0, 1)
    assert rig.chip.writes == []


def test_a_late_reply_is_not_taken_for_the_next(python_rig):
    rig = python_rig()
    rig.chip.registers.update({1: 11, 2: 22})
    board = rig.connect()
    late = []
    rig.to_host = lambda data: data if late or not data else late.append(data) or b""
    assert board.read(1).tolist() == [11]
    rig.to_host = lambda data: (late.pop() if late else b"") + data
    assert board.read(2).tolist() == [22]


@pytest.mark.parametrize(("mishap", "message"), [("unplug", "unplugged"), ("reset", "was reset")])
def test_events_that_arrived_before_a_failure_are_kept(python_rig, mishap, message):
    rig = python_rig()
    rig.chip.fire([0.01, 0.5], [1, 2])
    board = rig.connect()
    board.start()

    def fail_later(data):
        if rig.clock.now() > 0.3 and data[1] == Opcode.STATUS:
            rig.to_board = lambda data: data
            rig.reset() if mishap == "reset" else setattr(rig, "plugged", False)
        return data

    rig.to_board = fail_later
    with pytest.raises(BenchError, match=message):
        board.collect(1)
    events = board.stop()
    assert (events.addresses.tolist(), events.lost) == ([1], {"fifo": 0, "link": 0})
    board.make_safe()


def test_make_safe_stops_a_loop_that_an_earlier_process_left(python_rig):
    rig = python_rig()
    rig.connect().start([0], [1], period=1e-3)
    rig.device.opened = lambda: None  # a board that opening does not reset
    board = AerBoard.connect("COM3", rig, rig.clock, {})
    board.identify()
    assert rig.chip.running
    board.make_safe()
    count = len(rig.chip.spikes)
    rig.clock.sleep(0.1)
    rig.device.advance()
    assert (rig.chip.running, len(rig.chip.spikes)) == (False, count)


@pytest.mark.parametrize("train", [{"times": [0], "period": 1e-3}, {"times": [60]}])
def test_make_safe_fails_if_a_lost_board_may_still_send_spikes(python_rig, train):
    rig = python_rig()
    board = rig.connect()
    board.start(addresses=1, **train)
    rig.plugged = False
    with pytest.raises(BenchError, match="unplugged"):
        board.make_safe()


def test_an_abort_ends_a_wait_and_a_long_write(python_rig, caplog):
    rig = python_rig()
    rig.chip.fire([1e-5], [3])
    board = rig.connect()
    board.start()
    rig.clock.abort_requested = True
    for call in (lambda: board.collect(1000), lambda: board.write(0, np.ones(1000))):
        with pytest.raises(Aborted):
            call()
    assert board.stop().addresses.tolist() == [3]
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
