"""help() is enough to make a call: each export documents its arguments, and its example runs."""

import dataclasses
import doctest
import inspect
import re
import shutil

import pytest

import batchopt
from support import ROOT

exports = pytest.mark.parametrize("name", batchopt.__all__)


def section(doc, title):
    """The text under a heading, without its indent."""
    found = re.search(rf"(?m)^{title}:\n((?:(?: {{4}}.*)?\n)*)", f"{doc}\n")
    return re.sub(r"(?m)^ {4}", "", found[1]) if found else ""


def entries(doc, title):
    """The names that have a line with some text under a heading."""
    lines = re.findall(r"(?m)^([*\w]+(?:, \w+)*): +\S", section(doc, title))
    return {name.lstrip("*") for line in lines for name in line.split(", ")}


def parameters(export):
    """An error that inherits its constructor has none of its own."""
    inherits = inspect.isclass(export) and "__init__" not in vars(export)
    if inherits and issubclass(export, Exception):
        return set()
    return set(inspect.signature(export).parameters) - {"self"}


def faults(export):
    """Where a docstring and what it describes differ."""
    doc, taken = inspect.cleandoc(export.__doc__ or ""), parameters(export)
    arguments, attributes = entries(doc, "Args"), entries(doc, "Attributes")
    fields, members = set(), set()
    if dataclasses.is_dataclass(export):
        fields = {field.name for field in dataclasses.fields(export)}
    if inspect.isclass(export):
        members = taken | fields | set(dir(export))
    missing = {name for name in taken | fields if not name.startswith("_")} - arguments - attributes
    found = [f"{name} is not documented" for name in sorted(missing)]
    invented = (arguments - taken) | (attributes - members)
    found += [f"{name} does not exist" for name in sorted(invented)]
    for method, function in inspect.getmembers(export, inspect.isroutine):
        if callable(function) and not method.startswith("_") and not hasattr(Exception, method):
            text = inspect.getdoc(function) or ""
            unnamed = (
                parameters(function) - {*re.findall(r"``(\w+)``", text)} - entries(text, "Args")
            )
            found += [f"{method} does not name {name}" for name in sorted(unnamed)]
    return found


def test_the_check_sees_each_kind_of_fault():
    @dataclasses.dataclass
    class Sloppy:
        """Only a line under a heading counts, and ``left`` has none.

        Args:
            kept: A text that runs on,
                left: to a second line.
            gone: No longer taken.
            blank:

        Attributes:
            total: A property.
            lost: No longer held.
        """

        kept: int
        left: int
        blank: int
        total = property(lambda self: self.kept)

        def scaled(self, factor, offset):
            """Times the ``factor``."""

    assert faults(Sloppy) == [
        "blank is not documented",
        "left is not documented",
        "gone does not exist",
        "lost does not exist",
        "scaled does not name offset",
    ]


@exports
def test_arguments_and_fields_are_documented(name):
    assert faults(getattr(batchopt, name)) == []


@exports
def test_the_example_runs_and_prints_what_it_shows(name, tmp_path, monkeypatch):
    doc = inspect.cleandoc(getattr(batchopt, name).__doc__ or "")
    assert ">>> import batchopt\n" in section(doc, "Example")
    example = doctest.DocTestParser().get_doctest(doc, {}, name, None, 0)
    assert any(step.want for step in example.examples), "the example shows no result"
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    report = []
    assert not runner.run(example, out=report.append).failed, "".join(report)
