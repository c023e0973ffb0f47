"""Writes that leave either the old files or the new ones, never a part."""

import os
import secrets
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from batchopt.model.errors import InputError

__all__ = ["write_files"]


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
    staged: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
            with staged[path].open("xb") as file:
                file.write(
                    content.encode(errors="replace") if isinstance(content, str) else content
                )
                file.flush()
                os.fsync(file.fileno())
        for path, temporary in staged.items():
            temporary.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Choose another folder with -o."
        ) from error
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.unlink()
