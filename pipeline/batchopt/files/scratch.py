"""A temporary folder that goes when its process does, however that ends."""

import subprocess
import sys
import tempfile
from pathlib import Path

__all__ = ["ScratchFolder"]

#: Its input ends when the last process that holds the pipe closes it or dies.
_REMOVER = "import shutil, sys; sys.stdin.read(); shutil.rmtree(sys.argv[1], ignore_errors=True)"


class ScratchFolder:
    """A second process waits to remove ``path``, since a killed one cannot."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="batchopt-", ignore_cleanup_errors=True)
        self.path = Path(self._folder.name).resolve()
        self._remover = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _REMOVER, self.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def remove(self) -> None:
        """Remove it now."""
        self._folder.cleanup()
        self._remover.kill()
        self._remover.wait()
        if self._remover.stdin:
            self._remover.stdin.close()
