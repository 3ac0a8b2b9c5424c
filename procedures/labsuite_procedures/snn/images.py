"""MNIST from its four IDX files, gzipped or not."""

import gzip
import math
import struct
import zlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from labsuite import InputError
from labsuite_procedures.snn.examples import DataSet, Examples

SOURCE = (
    "Download MNIST's four files (train-images-idx3-ubyte.gz, train-labels-idx1-ubyte.gz, "
    "t10k-images-idx3-ubyte.gz, t10k-labels-idx1-ubyte.gz) from "
    "https://ossci-datasets.s3.amazonaws.com/mnist/<name> and give their folder with --set data=DIR"
)
MAX_BYTES = 1 << 30  # MNIST's largest file holds 47 MB


def find_mnist(folder: Path | None) -> list[Path]:
    """Training images and labels, then test images and labels."""
    if folder is None:
        raise InputError(f"no data set was given. {SOURCE}")
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. {SOURCE}")
    stems = ("train-images-idx3", "train-labels-idx1", "t10k-images-idx3", "t10k-labels-idx1")
    return [_find(folder, f"{stem}-ubyte") for stem in stems]


def _find(folder: Path, name: str) -> Path:
    # Some unpackers restore the name `train-images.idx3-ubyte`; torchvision keeps the files in MNIST/raw.
    for place in (folder, folder / "raw", folder / "MNIST" / "raw"):
        for spelling in (name, name.replace("-idx", ".idx")):
            for path in (place / spelling, place / f"{spelling}.gz", place / name / spelling):
                if path.is_file():
                    return path
    raise InputError(f"{folder} holds no {name}. {SOURCE}")


def read_mnist(folder: Path | None, side: int) -> DataSet:
    """Each image as a row of `side` × `side` pixels."""
    files = find_mnist(folder)
    return DataSet.holding_out("MNIST", _examples(*files[:2], side=side), _examples(*files[2:], side=side))


def _examples(image_file: Path, label_file: Path, *, side: int) -> Examples:
    images, labels = read_idx(image_file, 3), read_idx(label_file, 1)
    if len(images) != len(labels):
        raise InputError(f"{image_file} has {len(images)} images, but {label_file} has {len(labels)} labels")
    if side > min(images.shape[1:]):
        height, width = images.shape[1:]
        raise InputError(f"side is {side}, but the images in {image_file} have {height} × {width} pixels")
    return Examples(shrink(images, side).reshape(len(images), -1), labels.astype(np.int64))


def read_idx(path: Path, dimensions: int) -> NDArray[np.uint8]:
    """Two zero bytes, 8 for unsigned bytes, the number of dimensions, each size as 32 bits, the values."""
    try:
        with path.open("rb") as raw:
            # By content: browsers unpack a download and keep its name.
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            header = stream.read(4 + 4 * dimensions)
            if len(header) < 4 + 4 * dimensions or header[:4] != bytes([0, 0, 8, dimensions]):
                kind = "labels" if dimensions == 1 else "images"
                raise InputError(f"{path} is not an IDX file of {kind}. {SOURCE}")
            shape = struct.unpack(f">{dimensions}I", header[4:])
            size = math.prod(shape)
            if not 0 < size <= MAX_BYTES:
                raise InputError(f"{path} claims to hold {size} bytes; from 1 byte to 1 GiB can be read")
            values = stream.read(size + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    if len(values) != size:
        found = "more" if len(values) > size else f"only {len(values)}"
        raise InputError(f"{path} claims to hold {size} bytes but has {found}; download it again")
    return np.frombuffer(bytearray(values), np.uint8).reshape(shape)  # PyTorch wants it writable


def shrink(images: NDArray[np.uint8], side: int) -> NDArray[np.uint8]:
    """Each new pixel is the mean over the area that it covers."""
    if images.shape[1:] == (side, side):
        return images
    rows, columns = (_shares(size, side) for size in images.shape[1:])
    blocks = np.array_split(images, 1 + len(images) // 4096)
    return np.concatenate([np.rint(rows @ block @ columns.T).astype(np.uint8) for block in blocks])


def _shares(old: int, new: int) -> NDArray[np.float32]:
    edges = np.linspace(0, old, new + 1)
    left_of_edge = np.clip(edges[:, None] - np.arange(old), 0, 1)
    return (np.diff(left_of_edge, axis=0) * new / old).astype(np.float32)
