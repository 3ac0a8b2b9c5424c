"""The decoder against frames that are built here, straight from the specification."""

import zlib

from hypothesis import given
from hypothesis import strategies as st

from labsuite_drivers.board.protocol import LONGEST_FRAME, FrameReader, Status, encode_command
from labsuite_drivers.board.recording import Recording
from labsuite_sim.board import wire

ZERO = 2**32 - 1024


def frame(events, time, sent, dropped=0, address_bytes=2):
    body = bytes(4)
    for tick, address in events:
        body += ((ZERO + tick) % 2**23).to_bytes(3, "little") + address.to_bytes(address_bytes, "little")
    for value, size in ((ZERO + time, 6), (sent, 4), (dropped, 4), (0, 4), (0, 2), (5, 1)):
        body += (value % 256**size).to_bytes(size, "little")
    body += zlib.crc32(body).to_bytes(4, "little")
    escapes = {0xC0: b"\xdb\xdc", 0xDB: b"\xdb\xdd"}
    return b"\xc0" + b"".join(escapes.get(byte, bytes([byte])) for byte in body) + b"\xc0"


def decode(pieces, recording):
    reader = FrameReader()
    for piece in pieces:
        for each in reader.feed(piece):
            recording.add(each)
    events = recording.take()
    ticks = [round(time * 1e6) for time in events.times]
    return list(zip(ticks, events.addresses.tolist(), strict=True)), events.lost


@st.composite
def recordings(draw):
    """The width of an address, and for each frame its events and its bytes."""
    bits = draw(st.integers(1, 32))
    addresses = st.integers(0, 2**bits - 1) | st.sampled_from([0xC0, 0xDB, 0xDCDB, 0xDDDB]).map(
        lambda address: address % 2**bits
    )
    frames, time, sent = [], 0, 0
    for _ in range(draw(st.integers(1, 6))):
        time += draw(st.integers(2**23, 2**36))
        ages = sorted(draw(st.lists(st.integers(0, 2**23 - 1), max_size=5)), reverse=True)
        events = [(time - age, draw(addresses)) for age in ages]
        sent += len(events)
        frames.append((events, frame(events, time, sent, address_bytes=(bits + 7) // 8)))
    return bits, frames, frame([], time, sent)


@given(recordings(), st.integers(1, 80))
def test_a_stream_decodes_alike_however_it_is_cut(recording, size):
    bits, frames, _ = recording
    stream = b"".join(data for _, data in frames)
    pieces = [stream[at : at + size] for at in range(0, len(stream), size)]
    assert decode(pieces, Recording(bits)) == (
        [event for events, _ in frames for event in events],
        {"fifo": 0, "link": 0},
    )


@given(recordings(), st.data())
def test_damage_costs_only_the_frames_that_it_hits(recording, data):
    bits, frames, last = recording
    pieces, kept = [], []
    for events, encoded in frames:
        pieces.append(data.draw(st.binary(max_size=40)))
        if data.draw(st.booleans()):
            at = data.draw(st.integers(1, len(encoded) - 2))
            other = data.draw(st.binary(max_size=2).filter(lambda new, old=encoded[at]: old not in new))
            pieces.append(encoded[:at] + other + encoded[at + 1 :])
        else:
            pieces += [encoded] * data.draw(st.integers(1, 2))
            kept += events
    total = sum(len(events) for events, _ in frames)
    assert decode([*pieces, last], Recording(bits)) == (kept, {"fifo": 0, "link": total - len(kept)})


def test_the_counts_go_on_when_the_boards_counters_wrap():
    recording = Recording(16)
    recording.status = Status(sent=2**32 - 3, dropped=2**32 - 1)
    data = frame([(5, 1), (6, 2)], 7, sent=2**32 + 4, dropped=2**32 + 9)
    assert decode([data], recording) == ([(5, 1), (6, 2)], {"fifo": 10, "link": 5})


def test_endless_garbage_takes_no_memory():
    reader = FrameReader()
    for _ in range(100):
        assert reader.feed(b"\x55" * 10_000) == []
    assert len(reader._partial) <= LONGEST_FRAME
    assert len(reader.feed(frame([], 0, 0))) == 1


@given(st.lists(st.sampled_from([0, 0xC0, 0xDB, 0xDC, 0xDD]), max_size=30).map(bytes))
def test_the_simulated_board_reads_what_the_driver_writes(data):
    _, escaped, _ = encode_command(3, 0xC0, 0xDCDB, 0xDB, data).split(b"\xc0")
    assert wire.unframe(escaped) == b"\x03\xc0\xdb\xdc\x00\xdb" + data
