import os
import signal
import subprocess
import sys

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


#: Writes a file, then halts while it has a second one staged, until its input ends.
HALTING = """
import os, sys
from pathlib import Path
from batchopt.files.atomic import write_files

class Halting(str):
    def encode(self, **options):
        print(flush=True)
        return sys.stdin.read().encode()

if sys.argv[2] == "named":  # As on systems other than Linux.
    vars(os).pop("O_TMPFILE", None)
write_files({Path(sys.argv[1], "a"): "new", Path(sys.argv[1], "b"): Halting()})
"""


def halted(folder, staging):
    command = [sys.executable, "-c", HALTING, folder, staging]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    process.stdout.readline()
    return process


@pytest.mark.parametrize("staging", ["nameless", "named"])
def test_a_kill_leaves_nothing_past_the_next_write(tmp_path, staging):
    with halted(tmp_path, staging) as process:
        process.send_signal(signal.SIGKILL)
    is_nameless = staging == "nameless" and hasattr(os, "O_TMPFILE")
    assert len(list(tmp_path.iterdir())) == (0 if is_nameless else 2)
    write_files({tmp_path / "a": "", tmp_path / "b": ""})
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]


def test_the_files_of_a_living_writer_are_left_alone(tmp_path):
    with halted(tmp_path, "named") as process:
        write_files({tmp_path / "a": "other"})
    assert process.returncode == 0
    assert (tmp_path / "a").read_text() == "new"
