"""All that a user's program can depend on: names, arguments, fields, flags and JSON keys.

To record a release, with its package on the path:

    PYTHONPATH=tests python -m support.surface > tests/data/releases/COMMIT.json
"""

import dataclasses
import inspect
import json
import shutil
import tempfile
import typing
from contextlib import chdir

import click
from click.testing import CliRunner
from pydantic import BaseModel

import batchopt
from batchopt.cli import main
from support import DATA

#: A call of each command that needs no long run, in a copy of the first version's files.
CALLS = {
    "design": "--clients 20 --servers 2",
    "ingest": "ingested.csv",
    "fit": "ingested.json",
    "solve": "system.toml --fit fit.json --batch-size 3 --method simulate --transient --trajectory",
    "optimize": "system.toml --fit fit.json --current 2 --max-p99 1s --timeout 1ms "
    "--target-throughput 100 --clients 12..16 --method exact",
    "tune": "ingested.json --clients 20 --servers 2 --think-time 1ms --method simulate",
    "sweep": "system.toml --fit fit.json --clients 10,20",
    "report": "result.json",
    "measure": "workload.toml --design design.json --duration 10ms --repeats 1",
    "validate": "workload.toml --batch-size 2 --sizes 3 --duration 10ms --repeats 2",
}


def arguments(function):
    """Each parameter as [name, kind, default]; a default that is not plain data is "..."."""
    plain = (type(None), bool, int, float, str, tuple)
    found = []
    for one in inspect.signature(function).parameters.values():
        default = repr(one.default) if isinstance(one.default, plain) else "..."
        found.append([one.name, one.kind.name, None if one.default is one.empty else default])
    return found


def classes():
    """The exported classes, and those of the package that their fields hold."""
    found = {}
    pending = [getattr(batchopt, name) for name in batchopt.__all__]
    while pending:
        kind = pending.pop()
        pending += typing.get_args(kind)
        ours = inspect.isclass(kind) and kind.__module__.startswith("batchopt")
        if ours and kind.__name__ not in found:
            found[kind.__name__] = kind
            if dataclasses.is_dataclass(kind):
                pending += [field.type for field in dataclasses.fields(kind)]
    return found


def members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    names = {*dir(kind), *getattr(kind, "model_fields", ()), *(field.name for field in fields)}
    names -= {*dir(Exception), *dir(BaseModel)}
    bases = [f"is a {base.__name__}" for base in kind.__mro__[1:] if issubclass(kind, Exception)]
    return sorted(name for name in names if not name.startswith("_")) + bases


def callables():
    found = {}
    for name in batchopt.__all__:
        export = getattr(batchopt, name)
        if inspect.isclass(export) and issubclass(export, Exception):
            continue
        found[name] = arguments(export)
        for method, function in inspect.getmembers(export, inspect.isfunction):
            if not method.startswith("_"):
                found[f"{name}.{method}"] = arguments(function)
    return found


def flags():
    """For each command and spelling of a flag: what it takes, its choices, if it is required."""
    found = {}
    for name in main.list_commands(None):
        for param in main.get_command(None, name).params:
            takes = "nothing" if getattr(param, "is_flag", False) else "a value"
            takes = "values" if param.multiple or param.nargs == -1 else takes
            choices = list(param.type.choices) if isinstance(param.type, click.Choice) else []
            for spelling in param.opts if isinstance(param, click.Option) else ["ARGUMENT"]:
                found[f"{name} {spelling}"] = [takes, choices, param.required]
    return found


def json_keys(command):
    """The paths of all keys that a command prints under --json."""

    def paths(value, place):
        if isinstance(value, list):
            return {place} | {path for one in value for path in paths(one, place)}
        inner = value.items() if isinstance(value, dict) else ()
        return {place} | {path for key, one in inner for path in paths(one, f"{place}.{key}")}

    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(DATA / "formats" / "v1", ".", dirs_exist_ok=True)
        words = [command, *CALLS[command].split(), "--json"]
        outcome = CliRunner().invoke(main, words, catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.stderr
    return " ".join(sorted(paths(json.loads(outcome.stdout), "") - {""}))


if __name__ == "__main__":
    parts = {
        "callables": callables(),
        "members": {name: members(kind) for name, kind in sorted(classes().items())},
        "flags": flags(),
        "json": {command: json_keys(command) for command in CALLS},
    }
    lines = {
        part: ",\n".join(f"  {json.dumps(key)}: {json.dumps(one)}" for key, one in table.items())
        for part, table in parts.items()
    }
    print("{\n" + ",\n".join(f' "{part}": {{\n{text}\n }}' for part, text in lines.items()) + "\n}")
