"""Writes that leave either the old files or the new ones, never a part."""

import os
import re
import secrets
import sys
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

from batchopt.model.errors import InputError

__all__ = ["check_writable", "write_files"]

_TEMPORARY = re.compile(r"\.(.+)\.[0-9a-f]{8}\.tmp")


def write_files(contents: Mapping[Path, str | bytes], inputs: Iterable[str | Path] = ()) -> None:
    """Write all files beside their targets, then move them into place.

    Text is written as UTF-8. No target is touched unless every file could be written, and a
    target that is one of the ``inputs`` is refused.
    """
    sources = {Path(source).resolve() for source in inputs}
    for path in contents:
        if path.resolve() in sources:
            raise InputError(f"{path} is an input and would be overwritten. Choose another -o.")
        if path.is_dir():
            raise InputError(f"{path} is a folder, so no file can be written there. Move it.")
    with ExitStack() as stack:
        staged = {path: _staged(path, content, stack) for path, content in contents.items()}
        for path, file in staged.items():
            try:
                file.move_into_place()
            except OSError as error:
                raise _unwritable(path, error) from error
    _remove_leftovers(contents)


def check_writable(path: Path) -> None:
    """Raise InputError if no file can be written there. Nothing but its folder is made."""
    with ExitStack() as stack:
        _staged(path, "", stack)


class _Staged:
    """A file's next content. Where the system allows, it has no name for a kill to leave behind."""

    def __init__(self, target: Path) -> None:
        self._target = target
        self._path = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
        nameless = _nameless(target.parent)
        self.file, self._named = nameless or self._path.open("xb"), not nameless
        with suppress(OSError):  # Some network drives have no locks.
            _lock(self.file)

    def move_into_place(self) -> None:
        if not self._named:
            # Only with a folder's descriptor does os.link follow the link in /proc.
            folder = os.open(self._path.parent, os.O_PATH)
            try:
                os.link(f"/proc/self/fd/{self.file.fileno()}", self._path.name, dst_dir_fd=folder)
            finally:
                os.close(folder)
        if sys.platform == "win32":
            self.file.close()
        self._path.replace(self._target)

    def discard(self) -> None:
        with suppress(OSError):
            self.file.close()
        with suppress(OSError):
            self._path.unlink()


def _staged(path: Path, content: str | bytes, stack: ExitStack) -> _Staged:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        staged = _Staged(path)
        stack.callback(staged.discard)
        staged.file.write(content.encode(errors="replace") if isinstance(content, str) else content)
        staged.file.flush()
        os.fsync(staged.file.fileno())
    except OSError as error:
        raise _unwritable(path, error) from error
    return staged


def _nameless(folder: Path) -> BinaryIO | None:
    if hasattr(os, "O_TMPFILE") and Path("/proc/self/fd").is_dir():
        with suppress(OSError):
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb")
    return None


def _lock(file: BinaryIO) -> None:
    """Raises OSError if a writer holds the file. Windows keeps an open file from being removed."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove_leftovers(targets: Iterable[Path]) -> None:
    """Remove what a killed command had staged for the same files."""
    wanted = set(targets)
    for folder in {path.parent for path in wanted}:
        for path in folder.glob(".*.tmp"):
            if (match := _TEMPORARY.fullmatch(path.name)) and folder / match[1] in wanted:
                with suppress(OSError):
                    with path.open("r+b") as file:
                        _lock(file)
                    path.unlink()


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path}: cannot be written ({error.strerror}). Choose another folder with -o."
    )
