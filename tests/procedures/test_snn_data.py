"""The readers of the networks' data sets, and the spike encoder. None needs PyTorch."""

import gzip
import io
import shutil
import struct
import wave
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labsuite import InputError
from labsuite_procedures.snn.encoder import BANDS, FRAME, MAX_FRAMES, encode
from labsuite_procedures.snn.images import read_idx, read_mnist, shrink
from labsuite_procedures.snn.speech import read_speech

PIXELS = np.random.default_rng(0).integers(0, 256, (24, 6, 6), np.uint8)


def idx(array):
    return struct.pack(f">HBB{array.ndim}I", 0, 8, array.ndim, *array.shape) + array.tobytes()


def mnist_folder(name="{}-{}-idx{}-ubyte", pack=bytes):
    for part in ("train", "t10k"):
        for kind, array in (("images", PIXELS), ("labels", np.arange(24, dtype=np.uint8))):
            path = Path("mnist", name.format(part, kind, array.ndim))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(pack(idx(array)))
    return Path("mnist")


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("{}-{}-idx{}-ubyte", bytes),
        ("{}-{}-idx{}-ubyte.gz", gzip.compress),
        ("{}-{}-idx{}-ubyte.gz", bytes),
        ("{}-{}.idx{}-ubyte", bytes),
        ("MNIST/raw/{}-{}-idx{}-ubyte", bytes),
    ],
)
def test_mnist_reads_the_same_however_it_was_unpacked(name, pack):
    data = read_mnist(mnist_folder(name, pack), 6)
    assert np.array_equal(data.test.inputs, PIXELS.reshape(24, 36))
    assert sorted([*data.training.labels, *data.validation.labels]) == list(range(24))
    assert np.array_equal(data.validation.inputs, PIXELS[data.validation.labels].reshape(2, 36))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"<html>403 Forbidden</html>", "not an IDX file of images"),
        (idx(np.zeros(24, np.uint8)), "not an IDX file of images"),
        (idx(PIXELS)[:-1], "has only 863"),
        (idx(PIXELS) + b"\0", "has more"),
        (gzip.compress(idx(PIXELS), mtime=0)[:-30], "cannot be read"),
        (struct.pack(">4I", 0x803, 2**31, 28, 28), "1 GiB"),
        (idx(PIXELS[:20]), "20 images, but .* 24 labels"),
    ],
    ids=["page", "labels", "short", "long", "cut", "huge", "unequal"],
)
def test_a_damaged_idx_file_is_named_with_its_fault(content, message):
    (mnist_folder() / "train-images-idx3-ubyte").write_bytes(content)
    with pytest.raises(InputError, match=f"train-images.*{message}"):
        read_mnist(Path("mnist"), 6)


@given(
    st.sampled_from([b"", b"\0\0\x08\x01", b"\0\0\x08\x01\0\0\0\x03", b"\x1f\x8b\x08"]),
    st.binary(max_size=12),
)
def test_any_bytes_are_read_exactly_or_refused(start, rest):
    Path("labels").write_bytes(start + rest)
    try:
        labels = read_idx(Path("labels"), 1)
    except InputError:
        return
    assert idx(labels) == start + rest


def test_shrinking_averages_over_area():
    image = np.array([[[90, 0, 0], [0, 180, 0], [0, 0, 0]]], np.uint8)
    assert shrink(image, 2).tolist() == [[[60, 20], [20, 20]]]
    with pytest.raises(InputError, match="6 × 6 pixels"):
        read_mnist(mnist_folder(), 20)


def test_the_public_mnist_has_its_known_digits(test_data):
    data = read_mnist(test_data / "mnist", 28)
    assert (len(data.training), len(data.validation), len(data.test)) == (55_000, 5000, 10_000)
    assert data.test.labels[:5].tolist() == [7, 2, 1, 0, 4]
    assert data.test.inputs.mean() / 255 == pytest.approx(0.1325, abs=1e-4)


def tone(hertz, rate=8000, seconds=0.2):
    return np.sin(2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate)


def loudest_band(spikes):
    return spikes.reshape(MAX_FRAMES, BANDS, -1).sum(axis=(0, 2)).argmax()


def test_the_encoder_hears_pitch_but_not_volume_rate_or_leading_silence():
    low, high = encode(tone(300), 8000), encode(tone(3000), 8000)
    assert loudest_band(low) < 6 < 26 < loudest_band(high)
    assert loudest_band(encode(tone(3000, 44100), 44100)) == loudest_band(high)
    assert np.array_equal(encode(np.pad(64 * tone(300), (800, 0)), 8000), low)
    assert low.any(axis=1).sum() == pytest.approx(0.2 / FRAME, abs=1)
    assert not encode(np.zeros(10), 8000).any()


def wav(sound, width=2, channels=1):
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((channels, width, 8000, 0, "NONE", ""))
        file.writeframes(np.repeat(9000 * sound, channels).astype(np.int16).tobytes())
    return content.getvalue()


@pytest.fixture
def digits():
    folder = Path("digits/recordings")
    folder.mkdir(parents=True)
    for digit in (0, 1):
        for index in (4, 5, 9, 10, 11, 12):
            (folder / f"{digit}_ann_lee_{index}.wav").write_bytes(
                wav(tone(400 + 900 * digit), channels=1 + digit)
            )
    (folder / "._0_ann_lee_4.wav").write_bytes(b"what macOS adds")
    return folder.parent


@pytest.mark.parametrize("archive", ["gztar", "zip"])
def test_recordings_read_the_same_from_a_folder_or_an_archive(digits, archive):
    data = read_speech(digits)
    assert (len(data.training), len(data.validation), len(data.test)) == (6, 4, 2)
    assert loudest_band(data.test.inputs[1]) == loudest_band(encode(tone(1300), 8000))
    packed = Path(shutil.make_archive("packed/fsdd", archive, digits))
    for path in (packed, packed.parent):
        assert np.array_equal(read_speech(path).training.inputs, data.training.inputs)
    packed.write_bytes(packed.read_bytes()[:-200])
    with pytest.raises(InputError, match="cannot be read"):
        read_speech(packed)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "not a PCM WAV"), (wav(tone(400))[:-10], "cut short"), (wav(tone(400), width=1), "8 bits")],
    ids=["empty", "short", "coarse"],
)
def test_a_bad_recording_is_named(digits, content, message):
    (digits / "1_bob_3.wav").write_bytes(content)
    with pytest.raises(InputError, match=f"1_bob_3.wav .*{message}"):
        read_speech(digits)


def shd_folder(times=(0.001, 0.002, 0.9996, 1.5), units=(0, 4, 699, 9), labels=range(8, 20)):
    for part in ("train", "test"):
        with h5py.File(f"shd_{part}.h5", "w") as file:
            file["labels"] = np.array(labels, np.uint16)
            for name, values, kind in (("times", times, np.float16), ("units", units, np.uint16)):
                column = file.create_dataset(f"spikes/{name}", (12,), h5py.vlen_dtype(kind))
                for example in range(12):
                    column[example] = np.array(values, kind)
    return Path()


def test_shd_is_binned_by_frame_and_pooled_by_five_units():
    data = read_speech(shd_folder())
    assert (data.name, data.classes) == ("SHD", 20)
    counts = data.test.inputs[0]
    assert (counts[0, 0], counts[49, 139], counts.sum()) == (2, 1, 3)
    assert np.array_equal(read_speech(Path("shd_train.h5")).test.inputs, data.test.inputs)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"times": (1, 2, 300, 900)}, "must be in seconds"),
        ({"times": (0, 0, 0, np.nan)}, "must be in seconds"),
        ({"units": (0, 1, 2, 700)}, "units outside"),
        ({"units": (0,)}, "one unit for each"),
        ({"labels": [1]}, "equally many"),
        ({"labels": [999] * 12}, "labels must be"),
    ],
)
def test_a_file_that_is_not_shd_is_refused(change, message):
    with pytest.raises(InputError, match=f"shd_train.h5 cannot be read as SHD: .*{message}"):
        read_speech(shd_folder(**change))


@pytest.mark.parametrize("path", [None, Path("nowhere"), Path()])
def test_a_missing_data_set_says_where_to_get_it(path):
    with pytest.raises(InputError, match=r"https://.*mnist"):
        read_mnist(path, 20)
    with pytest.raises(InputError, match=r"https://.*free-spoken-digit.*heidelberg"):
        read_speech(path)
