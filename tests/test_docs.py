"""The docs' examples run, their commands parse and their links lead somewhere."""

import re
import shlex
import shutil
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import click
import pytest

import batchopt
from batchopt.cli import COMMANDS, main
from support import ROOT
from support.headlines import figures

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
#: A page for each kind of user, and those that it sends them to for details.
PATHS = ("bulk", "arrivals", "callers")
DETAILS = ("logs", "timing-table", "measuring", "recommendation", "batchers")
#: The names of methods, which no user needs in order to get an answer.
METHODS = re.compile(
    r"knowledge\s+gradient|bayes|mean\s+field|gaussian|markov|d-optimal|d-efficien|sub-additiv"
    r"|(gamma|lognormal):\d",
    re.IGNORECASE,
)


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def checkout(cli):
    shutil.copytree(ROOT / "data", "data")
    return cli


@pages_with("python")
def test_python_examples_run(page, checkout):
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), names)


@pages_with("console")
def test_console_examples_print_what_they_show(page, checkout):
    for block in blocks(page, "console"):
        assert block.startswith("$ batchopt ")
        for example in re.split(r"(?m)^\$ ", block)[1:]:
            command, _, shown = example.partition("\n")
            outcome = checkout(*shlex.split(command)[1:])
            assert outcome.status == 0, outcome.stderr
            if page.stem in PATHS:
                assert not METHODS.search(outcome.stdout + outcome.stderr)
            for part in shown.split("..."):
                assert " ".join(part.split()) in " ".join(outcome.stdout.split())


@pytest.mark.parametrize("name", ["../README", *PATHS, *DETAILS])
def test_a_users_pages_name_no_method(name):
    assert not METHODS.search((ROOT / "docs" / f"{name}.md").read_text())


@pytest.mark.parametrize("name", PATHS)
def test_each_path_is_short_and_the_readme_opens_with_it(name):
    assert len((ROOT / "docs" / f"{name}.md").read_text().split()) <= 700
    assert f"(docs/{name}.md)" in PAGES[0].read_text().partition("```console")[0]


def test_the_help_on_a_users_path_names_no_method(cli):
    for words in [(), *zip(("tune", "demo", "measure", "ingest", "validate", "report"))]:
        assert not METHODS.search(cli(*words, "--help").stdout), words
    assert not METHODS.search(cli("design", "--help").stdout.partition("\nOptions:")[0])


@pytest.mark.parametrize(
    "arguments",
    [
        "bulk-load.md --bulk",
        "inference.csv --rate 400 --batcher triton",
        "inference.csv --clients 20 --servers 2 --think-time 5ms",
        "means.csv --clients 20 --servers 2 --think-time 5ms",
    ],
)
def test_the_answer_and_the_open_part_of_its_report_name_no_method(checkout, arguments):
    Path("data/means.csv").write_text("batch_size,service_time_ms\n1,11\n4,12\n16,18\n32,26\n")
    shown = checkout("tune", *f"data/{arguments}".split()).stdout
    page = Path("reports/report.html").read_text().partition("<details>")[0]
    assert "Set the batch size" in shown and "How sure" in page
    texts = [shown, re.sub(r'src="[^"]*"', "", page)]
    for plot in Path("reports/plots").iterdir():
        texts += ElementTree.parse(plot).getroot().itertext()
    assert not METHODS.search("\n".join(texts))


def test_the_system_file_example_solves(cli):
    (text,) = blocks(ROOT / "docs" / "files.md", "toml")
    Path("system.toml").write_text(text)
    jobs = cli("solve", "system.toml", "--batch-size", 20, "--json").json["jobs"]
    assert jobs[0]["throughput"] / jobs[1]["throughput"] == pytest.approx(0.2 / 0.8)


def test_every_command_shown_in_docs_and_help_parses(cli):
    texts = [page.read_text() for page in PAGES]
    texts += [cli(*words, "--help").stdout for words in [(), *zip(COMMANDS)]]
    pattern = r"(?m)^\s*(?:\$ )?batchopt (" + "|".join(COMMANDS) + r")\b(.*)"
    lines = [line for text in texts for line in re.findall(pattern, text.replace("\\\n", ""))]
    assert {name for name, _ in lines} == set(COMMANDS)
    for name, arguments in lines:
        with suppress(click.exceptions.Exit):
            main.get_command(None, name).make_context(name, shlex.split(arguments, comments=True))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_no_table_is_empty(page):
    text = page.read_text()
    assert not re.search(r"<!-- (\S+) -->\s*<!-- /\1 -->", text)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]


def test_the_readmes_figures_are_those_of_the_benchmarks():
    assert f"<!-- figures -->{figures()}<!-- /figures -->" in PAGES[0].read_text()


def test_every_page_is_in_the_readme_and_every_export_in_the_api_page():
    readme, api = PAGES[0].read_text(), (ROOT / "docs" / "api.md").read_text()
    assert [page for page in PAGES[1:] if str(page.relative_to(ROOT)) not in readme] == []
    assert [name for name in batchopt.__all__ if f"`{name}" not in api] == []
