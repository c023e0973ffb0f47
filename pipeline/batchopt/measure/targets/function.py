"""A Python callable that takes a batch: ``file.py:name``, ``package.module:name`` or itself."""

import asyncio
import hashlib
import inspect
import sys
import threading
import traceback
from collections import deque
from collections.abc import Awaitable, Callable
from functools import reduce
from importlib import import_module, util
from types import ModuleType
from typing import Any

from batchopt.measure.targets.base import BatchTooLargeError, Connection, Merge, Target
from batchopt.measure.workload import Job, Workload
from batchopt.model.errors import InputError, RunError

__all__ = ["TARGET"]


def _failure(error: BaseException) -> str:
    """The exception in one line, with the place that raised it."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"


class _Connection(Connection):
    def __init__(self, target: "_Function") -> None:
        self._target = target

    def execute(self, batch: tuple[Callable[..., Any], ...]) -> None:
        function, *arguments = batch
        try:
            result = function(*arguments)
            # These do their work only when driven; timing the bare call would time nothing.
            if inspect.isgenerator(result):
                deque(result, maxlen=0)
            elif inspect.isawaitable(result) or inspect.isasyncgen(result):
                self._target.wait(result)
        except BatchTooLargeError:
            raise
        except (Exception, SystemExit) as error:
            raise RunError(f"the function raised {_failure(error)}") from error

    def step(self, text: str) -> None:
        self.execute((self._target.find(text),))


class _Function(Target):
    name = "function"
    embedded = True

    def __init__(self, workload: Workload, allow_writes: bool) -> None:
        super().__init__(workload, allow_writes)
        self._modules: dict[str, ModuleType] = {}
        self._loop: asyncio.AbstractEventLoop | None = None
        self._lock = threading.Lock()
        for job in workload.jobs:
            if not callable(job.function):
                self._split(job.function)

    def _split(self, reference: object) -> tuple[str, str]:
        module, _, name = str(reference).rpartition(":")
        if not (module and name and isinstance(reference, str)):
            raise InputError(
                f'{self.workload.source}: "{reference}" names no function. Write it as '
                '"file.py:name" or "package.module:name".'
            )
        if module.endswith(".py") and not (self.workload.folder / module).is_file():
            raise InputError(
                f"{self.workload.source}: there is no file {self.workload.folder / module}. "
                "Paths start at the workload's folder."
            )
        return module, name

    @property
    def place(self) -> str:
        return "Python functions in this process"

    def revision(self) -> str:
        named = [job.function for job in self.workload.jobs if not callable(job.function)]
        files = [module for module, _ in map(self._split, named) if module.endswith(".py")]
        code = b"".join((self.workload.folder / file).read_bytes() for file in files)
        return hashlib.sha256(code).hexdigest()

    def find(self, reference: Any) -> Callable[..., Any]:
        """The callable that a reference names. Its module is imported once."""
        found = reference
        if not callable(found):
            module, name = self._split(reference)
            try:
                if module not in self._modules:
                    self._modules[module] = self._import(module)
                found = reduce(getattr, name.split("."), self._modules[module])
            except (Exception, SystemExit) as error:
                raise InputError(
                    f'{self.workload.source}: "{reference}" cannot be loaded: '
                    f"{type(error).__name__}: {error}"
                ) from error
        if not callable(found):
            raise InputError(f'{self.workload.source}: "{reference}" is not a function.')
        function: Callable[..., Any] = found
        return function

    def _import(self, name: str) -> ModuleType:
        path = self.workload.folder / name
        if (folder := str(path.parent)) not in sys.path:
            sys.path.append(folder)
        spec = name.endswith(".py") and util.spec_from_file_location(f"_workload_{path.stem}", path)
        if not spec or not spec.loader:
            return import_module(name)
        module = sys.modules[spec.name] = util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    def wait(self, result: Any) -> None:
        """Await on one loop for all runs, since asynchronous clients are tied to their loop."""

        async def finish() -> None:
            if isinstance(result, Awaitable):
                await result
            else:
                async for _ in result:
                    pass

        with self._lock:
            if not self._loop:
                self._loop = asyncio.new_event_loop()
                threading.Thread(target=_spin, args=(self._loop,), daemon=True).start()
        asyncio.run_coroutine_threadsafe(finish(), self._loop).result()

    def show(self, job: Job, size: int) -> list[str]:
        name = job.function
        if callable(name):
            named = name if hasattr(name, "__qualname__") else type(name)
            name = f"{named.__module__}:{named.__qualname__}"
        item = "{" + ", ".join(f"{key!r}: ..." for key in job.values) + "}"
        return [f"{name}([{', '.join([item] * size)}])"]

    def merger(self, job: Job, size: int) -> Merge:
        function = self.find(job.function)
        return lambda columns: (
            function,
            [{name: values[index] for name, values in columns.items()} for index in range(size)],
        )

    def connect(self) -> _Connection:
        return _Connection(self)

    def close(self) -> None:
        if self._loop:
            self._loop.call_soon_threadsafe(self._loop.stop)


def _spin(loop: asyncio.AbstractEventLoop) -> None:
    loop.run_forever()
    loop.close()


TARGET = _Function
