"""An external command, started without a shell for each batch or whole load, and given the size."""

import os
import shlex
import signal
import subprocess
from pathlib import Path

from batchopt.measure.targets.base import BatchTooLargeError, Connection, Merge, Target
from batchopt.measure.workload import Job
from batchopt.model.errors import InputError, RunError

__all__ = ["TARGET"]

#: The statuses of a loader that was killed, as for want of memory: its own, and through a shell.
_KILLED = (-9, 137)


class _Connection(Connection):
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._process: subprocess.Popen[bytes] | None = None

    def execute(self, batch: tuple[list[str], tuple[int | None, ...]]) -> None:
        words, too_large = batch
        try:
            self._process = subprocess.Popen(
                words,
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"the command cannot be started ({error}). It is looked for on the PATH, or "
                "with ./ in the workload's folder."
            ) from error
        complaint = self._process.communicate()[1]
        if status := self._process.returncode:
            last = complaint.decode(errors="replace").strip().rpartition("\n")[2][-300:]
            kind = BatchTooLargeError if status in too_large else RunError
            raise kind(f"{words[0]} ended with status {status}{': ' if last else ''}{last}")

    def step(self, text: str) -> None:
        try:
            words = shlex.split(text)
        except ValueError as error:
            raise InputError(f"it is not a command line: {error}.") from error
        self.execute((words, ()))

    def cancel(self) -> None:
        if self._process and self._process.returncode is None:
            if hasattr(os, "killpg"):
                os.killpg(self._process.pid, signal.SIGKILL)
            else:
                self._process.kill()


def _words(job: Job, size: int) -> list[str]:
    """The size takes the place of each ``{k}``, or else is the last argument."""
    words = job.command if any("{k}" in word for word in job.command) else (*job.command, "{k}")
    return [word.replace("{k}", str(size)) for word in words]


class _Command(Target):
    name = "command"

    @property
    def place(self) -> str:
        return f"commands in {self.workload.folder}"

    def show(self, job: Job, size: int) -> list[str]:
        return [shlex.join(_words(job, size))]

    def merger(self, job: Job, size: int) -> Merge:
        batch = (_words(job, size), (job.too_large_status, *_KILLED * self.workload.bulk))
        return lambda columns: batch

    def connect(self) -> _Connection:
        return _Connection(self.workload.folder)


TARGET = _Command
