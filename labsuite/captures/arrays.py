"""NumPy's and MATLAB's arrays, and the sheets of a workbook, as tables."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO

import numpy as np

from labsuite.captures.labels import Label, read_label
from labsuite.captures.layout import MAX_COLUMNS
from labsuite.captures.makers import NEEDS_EXTRA
from labsuite.captures.table import MAX_BYTES, Column, Table, parse_table
from labsuite.captures.timebase import is_clock
from labsuite.errors import InputError

#: A part of a file by its name: a table, or why it is none.
Parts = list[tuple[str, Table | InputError]]


def read_npy(file: BinaryIO) -> Parts:
    return list(_tables({"": _load(file)}, "", {}))


def _load(file: Any) -> Any:
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        raise InputError("it holds Python objects, which could run code; save plain arrays") from None


def read_zip(file: BinaryIO) -> Parts:
    """An `.npz` or an `.xlsx`."""
    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"it unpacks to more than {MAX_BYTES // 10**9} GB, which is the limit")
        if "xl/workbook.xml" in names:
            return list(_sheets(file))
        if not names or not all(name.endswith(".npy") for name in names):
            raise InputError(
                "it is an archive or a document, but neither .npz nor .xlsx; unpack it, or save it as CSV"
            )
        arrays = {name.removesuffix(".npy"): _load(archive.open(name)) for name in names}
    return list(_tables(arrays, "", {}))


def read_mat(file: BinaryIO, start: bytes) -> Parts:
    if start.startswith(b"MATLAB 7.3"):
        import h5py

        with h5py.File(file) as hdf5:
            return list(_tables(_from_hdf5(hdf5, 0), "", {}))
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        variables = loadmat(file, simplify_cells=True)  # type: ignore[arg-type]
    return list(_tables({name: value for name, value in variables.items() if name[:2] != "__"}, "", {}))


def _from_hdf5(group: Any, depth: int) -> dict[str, Any]:
    def value(item: Any) -> Any:
        if isinstance(item, Mapping):
            return _from_hdf5(item, depth + 1) if depth < 8 else {}
        if item.attrs.get("MATLAB_class") == b"char":
            return "".join(map(chr, item[()].ravel()))
        return item[()].T if item.dtype.kind in "iuf" else {}

    return {name: value(item) for name, item in group.items() if not name.startswith("#")}


def _tables(
    variables: Mapping[str, Any], place: str, inherited: Mapping[str, list[str]]
) -> Iterator[tuple[str, Table | InputError]]:
    """Arrays of one length make a table, single values are its settings, and each struct is searched too."""
    settings, structs = dict(inherited), {}
    by_length: dict[int, list[Column]] = {}
    for name, value in variables.items():
        if isinstance(value, Mapping):
            structs[name] = value
        elif isinstance(value, list) or (array := np.squeeze(value)).dtype.kind == "O":
            structs |= {
                f"{name} {n}": v if isinstance(v, Mapping) else {name: v} for n, v in enumerate(value, 1)
            }
        elif array.dtype.names:
            structs[name] = {field: array[field] for field in array.dtype.names}
        elif array.size == 1:
            label = Label(name) if name.lower() == "fs" else read_label(name)  # a rate, not femtoseconds
            text = repr(array.item() * label.scale) if array.dtype.kind in "iuf" else str(array.item())
            settings[re.sub(r"[^a-z0-9]", "", label.name.lower())] = [text]
        elif (
            array.dtype.kind == "c" or array.ndim > 2 or (array.ndim == 2 and min(array.shape) > MAX_COLUMNS)
        ):
            what = "complex numbers" if array.dtype.kind == "c" else f"an array of shape {array.shape}"
            yield name, InputError(f"it holds {what}, which is no trace against time")
        elif array.size and array.dtype.kind in "iufb":
            traces = np.atleast_2d(array.T if array.shape[0] >= array.shape[-1] else array)
            label = read_label(name)
            for number, trace in enumerate(traces, 1):
                own = (
                    f"{label.name} {number}"
                    if label.name and len(traces) > 1 and not is_clock(Column(label.name, label.unit, trace))
                    else label.name
                )
                with np.errstate(all="ignore"):
                    values = trace.astype(np.float64) * label.scale
                values[~(np.abs(values) < 9e37)] = np.nan
                by_length.setdefault(len(values), []).append(Column(own, label.unit, values, label.scale))
    for columns in by_length.values():
        if columns := [column for column in columns if not np.isnan(column.values).all()]:
            if sum(map(is_clock, columns)) == 1:
                columns.sort(key=lambda column: not is_clock(column))
            yield place or ("" if len(by_length) == 1 else columns[-1].name), Table(columns, settings)
    for name, struct in structs.items():
        yield from _tables(struct, f"{place}.{name}" if place else name, settings)


def _sheets(file: BinaryIO) -> Iterator[tuple[str, Table | InputError]]:
    """Each sheet goes through the reader of text tables, so it may be laid out in any of their ways."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(f"reading a workbook {NEEDS_EXTRA}") from None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles, which play no part
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
            text = "".join("\t".join(map(_cell, row)) + "\n" for row in sheet.iter_rows(values_only=True))
            if text.strip():
                try:
                    yield sheet.title, parse_table(io.BytesIO(text.encode()), "")
                except InputError as error:
                    yield sheet.title, error


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.16e}"  # in 1.250 the point could be taken to group digits
    return "" if value is None else re.sub(r"[\s\x00-\x1f]+", " ", str(value))
