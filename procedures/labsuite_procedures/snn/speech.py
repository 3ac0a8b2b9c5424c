"""Spoken words as spikes: the Free Spoken Digit Dataset through the filter bank, or SHD as published."""

import io
import re
import tarfile
import wave
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np
from numpy.typing import NDArray

from labsuite import InputError
from labsuite_procedures.snn.encoder import encode
from labsuite_procedures.snn.examples import DataSet, Examples
from labsuite_procedures.snn.shd import read_shd

SOURCE = (
    "Give --set data=PATH: either the Free Spoken Digit Dataset "
    "(https://github.com/Jakobovski/free-spoken-digit-dataset) as a folder, .tar.gz or .zip, or the folder "
    "of shd_train.h5 and shd_test.h5 (https://ieee-dataport.org/open-access/heidelberg-spiking-datasets)"
)
RECORDING = re.compile(r"(?P<digit>[0-9])_.+_(?P<index>[0-9]{1,9})\.wav", re.IGNORECASE)
ARCHIVES = (".tar.gz", ".tgz", ".tar", ".zip")
MAX_RECORDING_BYTES = 16 << 20  # a word takes about 10 kB
MAX_RECORDINGS = 100_000


def find_speech(path: Path | None) -> Path:
    if path is None:
        raise InputError(f"no data set was given. {SOURCE}")
    if not path.exists():
        raise InputError(f"{path} does not exist. {SOURCE}")
    return path


def read_speech(path: Path | None) -> DataSet:
    """Spike counts by example, frame and channel."""
    path = find_speech(path)
    folder = path.parent if path.suffix == ".h5" else path
    if path.suffix == ".h5" or any(folder.glob("shd_*.h5*")):
        files = [folder / "shd_train.h5", folder / "shd_test.h5"]
        for file in files:
            if not file.is_file():
                raise InputError(f"{folder} holds no {file.name}; if it is packed, unpack it. {SOURCE}")
        return DataSet.holding_out("SHD", *map(read_shd, files))
    try:
        return _read_digits(path)
    except (OSError, EOFError, zlib.error, tarfile.TarError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read: {str(error).splitlines()[0]}. {SOURCE}") from None


def _read_digits(path: Path) -> DataSet:
    found: dict[tuple[int, int, str], NDArray[np.uint8]] = {}
    for name, stream in _wav_files(path):
        if match := RECORDING.fullmatch(name):
            found[int(match["index"]), int(match["digit"]), name] = _spikes(f"{name} in {path}", stream)
        if len(found) > MAX_RECORDINGS:
            raise InputError(f"{path} holds more than {MAX_RECORDINGS} recordings")
    if not found:
        raise InputError(f"{path} holds no recordings named DIGIT_SPEAKER_INDEX.wav. {SOURCE}")
    keys = sorted(found)
    index, digit = np.array([key[:2] for key in keys], np.int64).T
    if not ((index < 5).any() and ((index >= 5) & (index < 10)).any() and (index >= 10).any()):
        raise InputError(
            f"{path} needs recordings numbered 0-4 (test), 5-9 (validation) and 10 or more (training)"
        )
    words = Examples(np.stack([found[key] for key in keys]), digit)
    speakers = np.array([name.partition("_")[2].rpartition("_")[0] for *_, name in keys])
    training, validation, test = parts = index >= 10, (index >= 5) & (index < 10), index < 5
    return DataSet(
        "Spoken digits",
        words[training],
        words[validation],
        words[test],
        tuple(speakers[part] for part in parts),
    )


def _wav_files(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """Archives are read in memory, so no name inside one ever becomes a path."""
    if path.is_dir():
        files = [file for file in path.rglob("*") if RECORDING.fullmatch(file.name) and file.is_file()]
        for file in files:
            with file.open("rb") as stream:
                yield file.name, stream
        if not files:
            for file in sorted(path.iterdir()):
                if file.name.endswith(ARCHIVES) and not file.name.startswith("."):
                    yield from _wav_files(file)
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                with archive.open(name) as entry:
                    yield PurePosixPath(name).name, entry
    else:
        with tarfile.open(path) as tar:
            for member in tar:
                if member.isfile() and (content := tar.extractfile(member)):
                    yield PurePosixPath(member.name).name, content


def _spikes(name: str, stream: IO[bytes]) -> NDArray[np.uint8]:
    content = stream.read(MAX_RECORDING_BYTES + 1)
    if len(content) > MAX_RECORDING_BYTES:
        raise InputError(f"{name} is larger than 16 MiB, too long for one word")
    try:
        with wave.open(io.BytesIO(content)) as recording:
            channels, width, rate, count, *_ = recording.getparams()
            samples = recording.readframes(count)
    except (wave.Error, EOFError, RuntimeError):
        raise InputError(f"{name} is not a PCM WAV file") from None
    if width != 2 or not 8000 <= rate <= 192_000:
        raise InputError(f"{name} has {8 * width} bits at {rate} Hz; it needs 16 bits at 8 to 192 kHz")
    if not count or len(samples) != count * channels * width:
        raise InputError(f"{name} is empty or cut short")
    return encode(np.frombuffer(samples, np.int16).reshape(count, channels).mean(axis=1), rate)
