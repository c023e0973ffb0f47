"""The systems that batches can be sent to. A new one is a file here and a line in the table."""

from importlib import import_module

from batchopt.measure.targets.base import Target
from batchopt.measure.workload import Workload
from batchopt.model.errors import InputError

__all__ = ["target_for"]

#: A connection's scheme -> the module whose ``TARGET`` serves it.
_DATABASES = {
    "sqlite": "sqlite",
    "postgresql": "postgresql",
    "postgres": "postgresql",
    "mysql": "mysql",
    "mariadb": "mysql",
}


def target_for(workload: Workload, *, allow_writes: bool = False) -> Target:
    """The workload's target, with its jobs checked. Nothing is contacted or run yet."""
    _check_steps(workload)
    name = workload.jobs[0].action
    if name == "statement":
        scheme = ("sqlite" if workload.connection is None else workload.connection).split(":")[0]
        if scheme not in _DATABASES:
            raise InputError(
                f"{workload.source}: the connection must start with one of "
                f"{', '.join(_DATABASES)}, as in postgresql://user@host/database."
            )
        name = _DATABASES[scheme]
    elif workload.connection is not None:
        raise InputError(f"{workload.source}: a {name} uses no connection. Remove it.")
    target: Target = import_module(f"{__name__}.{name}").TARGET(workload, allow_writes)
    return target


def _check_steps(workload: Workload) -> None:
    """A step for a misspelt database would never run."""
    names = dict.fromkeys(_DATABASES.values())
    for step in (*workload.setup, *workload.reset, *workload.cleanup):
        if isinstance(step, dict) and not step.keys() <= names.keys():
            raise InputError(
                f"{workload.source}: a step has the keys {', '.join(step)}. "
                f"The choices are: {', '.join(names)}."
            )
