from pathlib import Path

import pytest

from labsuite.errors import InputError
from labsuite.formats.text_file import read_text

TEXT = 'ramp = "25 µV"\nname = "Zürich"\n'


def read(data, limit=1000):
    Path("bench.toml").write_bytes(data)
    return read_text("bench.toml", what="bench file", limit=limit)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode(encoding, mark, end):
    assert read((mark + TEXT.replace("\n", end)).encode(encoding)) == TEXT


@pytest.mark.parametrize("encoding", ["cp1252", "cp850"])
def test_code_pages(encoding):
    assert read(TEXT.encode(encoding)) == TEXT


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "cp949"])
def test_micro_in_asian_code_pages(encoding):
    assert read("25 μs".encode(encoding)) == "25 μs"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (bytes(range(256)), "not"),
        (b"PK\x03\x04", "workbook"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
        (b"x" * 2000, "holds 2 kB; the limit is 1 kB"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=f"bench file bench.toml .*{message}"):
        read(data)


@pytest.mark.parametrize(("path", "message"), [("absent", "does not exist"), (".", "is a folder")])
def test_paths_that_are_no_file(path, message):
    with pytest.raises(InputError, match=message):
        read_text(path, what="plan", limit=10)
