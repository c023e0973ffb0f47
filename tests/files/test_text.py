import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from batchopt.files import text as text_module
from batchopt.files.text import TextStream, lines_of, read_text
from batchopt.model.errors import InputError

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@given(
    st.lists(st.text("ab é,😀\u2028\x85", max_size=30)),
    st.sampled_from(ENCODINGS),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.integers(8, 15),
)
def test_lines_come_back_at_any_block_size(monkeypatch, lines, encoding, newline, block):
    monkeypatch.setattr(text_module, "BLOCK", block)
    lines = ["head", "x" * 50, *lines]
    data = "".join(line + newline for line in lines).encode(encoding)
    stream = TextStream(io.BytesIO(data).read, "name")
    assert list(lines_of(stream, limit=1000)) == [line + "\n" for line in lines]


def test_stray_bytes_far_into_a_stream_spoil_nothing_else():
    data = "é\n".encode() * 200_000 + b"\xe9\r.\n" + "ü".encode()
    stream = TextStream(io.BytesIO(data).read, "name")
    assert "".join(stream) == "é\n" * 200_000 + "é\r.\nü"
    assert b"\xe9" in stream.stray


def test_a_legacy_file_is_read_where_its_letters_cannot_matter(tmp_path):
    path = tmp_path / "file"
    path.write_bytes('a = "5µs"  # größer\n'.encode("cp1252"))
    assert read_text(path) == 'a = "5µs"  # größer\n'


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "cannot be read"),
        (b"", "empty"),
        (b"\xef\xbb\xbf \r\n", "empty"),
        (bytes(range(256)), "binary"),
        (b'\nname = "#caf\xe9"', "line 2: is not UTF-8"),
        (b"\xff\xfea\0\0\xd8a\0", "not valid utf-16"),
    ],
)
def test_refusals(tmp_path, data, message):
    path = tmp_path / "file"
    if data is not None:
        path.write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(path)
