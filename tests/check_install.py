"""Install a wheel and the git repository, each in a new environment, and use them like a user.

Run it with `make check-install`. It takes some minutes, and checks the last commit.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

#: For each kind of traffic, by its key in a system: a file under data/, and the flags.
KINDS = {
    "bulk": ("bulk-load.md", "--bulk"),
    "rate": ("inference.csv", "--rate 400 --batcher triton"),
    "clients": ("postgresql.log.gz", "--clients 300 --servers 2 --think-time 200us"),
}


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE).stdout


def check(source, folder):
    folder.mkdir()
    run(sys.executable, "-m", "venv", "env", cwd=folder)
    run(folder / "env/bin/pip", "install", "--quiet", source, cwd=folder)
    for key, (name, flags) in KINDS.items():
        shutil.copy(ROOT / "data" / name, folder)
        answer = recommend(folder, "tune", name, *flags.split(), "-o", key)
        assert [kind for kind in KINDS if answer["system"][kind]] == [key]
        assert not answer["provisional"]
    recommend(folder, "demo")


def recommend(folder, *arguments):
    """The command's answer, which must be to batch, and must head its report."""
    answer = json.loads(run(folder / "env/bin/batchopt", *arguments, "--json", cwd=folder))
    (size,) = answer["batch_sizes"]
    assert size > 1
    assert re.search(rf"<h1>[^<]*size( to|:) {size}\b", (folder / answer["report"]).read_text())
    print(f"{folder.name}: {' '.join(arguments)} recommends {size}", flush=True)
    return answer


with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    run("git", "clone", "--quiet", ROOT, "clone", cwd=scratch)
    run(sys.executable, "-m", "build", "--outdir", ".", "clone", cwd=scratch)
    check(next(scratch.glob("*.whl")), scratch / "wheel")
    check(f"git+{ROOT.as_uri()}", scratch / "git")
