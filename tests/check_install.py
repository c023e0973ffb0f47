"""Install a wheel and the git repository, each in a new environment, and use them like a user.

Run it with `make check-install`. It takes some minutes, and checks the last commit.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE).stdout


def check(source, folder):
    folder.mkdir()
    run(sys.executable, "-m", "venv", "env", cwd=folder)
    run(folder / "env/bin/pip", "install", "--quiet", source, cwd=folder)
    log = shutil.copy(ROOT / "data" / "postgresql.log.gz", folder)
    load = ("--clients", "300", "--servers", "2", "--think-time", "200us")
    for arguments in (("tune", log, *load), ("demo",)):
        answer = json.loads(run(folder / "env/bin/batchopt", *arguments, "--json", cwd=folder))
        size = answer["batch_sizes"][0]
        assert f"Set the batch size to {size}" in (folder / answer["report"]).read_text()
        print(f"{folder.name}: {arguments[0]} recommends {size}", flush=True)


with tempfile.TemporaryDirectory() as name:
    scratch = Path(name)
    run("git", "clone", "--quiet", ROOT, "clone", cwd=scratch)
    run(sys.executable, "-m", "build", "--outdir", ".", "clone", cwd=scratch)
    check(next(scratch.glob("*.whl")), scratch / "wheel")
    check(f"git+{ROOT.as_uri()}", scratch / "git")
