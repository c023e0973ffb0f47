import pytest

from batchopt.files.atomic import write_files
from batchopt.model.errors import InputError


def test_no_file_changes_unless_all_can_be_written(tmp_path):
    kept, blocked = tmp_path / "kept.txt", tmp_path / "blocked"
    kept.write_text("old")
    blocked.write_text("a file where a folder should be")
    with pytest.raises(InputError, match="cannot be written"):
        write_files({kept: "new", blocked / "other.txt": "new"})
    assert kept.read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["blocked", "kept.txt"]


def test_an_input_is_never_overwritten(tmp_path):
    source = tmp_path / "timings.csv"
    source.write_text("mine")
    with pytest.raises(InputError, match="is an input"):
        write_files({tmp_path / "x" / ".." / "timings.csv": "new"}, inputs=[source])
    assert source.read_text() == "mine"
