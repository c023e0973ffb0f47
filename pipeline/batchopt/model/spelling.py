"""Messages are written for the command line. This respells one for a caller in Python."""

import re

__all__ = ["python_spelling"]

#: Flags whose argument has the same name, with underscores.
_ALIKE = """baseline batches clients current database decimal duration encoding features fit format
    items max-latency max-p99 time-is
    log-line-prefix max-batch method observed-throughput priority repeats runs scheduler scripts
    servers service-distribution sheet since size-pattern sizes stage think-distribution think-time
    time-limit time-unit timeout until user warmup workers"""
_SWITCHES = "allow-writes bulk exhaustive extrapolate per-type replicates restart"

_NAMES = {
    **{f"--{flag}": flag.replace("-", "_") for flag in _ALIKE.split()},
    **{f"--{flag}": f"{flag.replace('-', '_')}=True" for flag in _SWITCHES.split()},
    "--batch-size": "batch_sizes",
    "--column": "columns",
    "--job": "jobs",
    "--priority-order": "order",
    "--result": "recommendation",
    "--share": "shares",
    "--trajectory": "mean_field_trajectory",
    "-o": "folder",
    "`batchopt design`": "plan_design",
    "`batchopt fit`": "fit_timings",
    "`batchopt ingest`": "read_timings",
    "`batchopt measure`": "measure_workload",
    "`batchopt optimize`": "optimize_system",
    "`batchopt solve`": "solve_system",
    "`batchopt sweep`": "sweep",
    "`batchopt tune`": "tune",
    "`batchopt validate`": "validate_workload",
}

#: Quoted text and indented lines are the user's own, and match first so that they stay as they are.
_PARTS = re.compile(
    r"""(?m)"[^"\n]*"|^\ {4}.*
    |(?<![^\s(])(?P<name>`[^`\n]*`|--?[a-z][a-z\d-]*(?![\w/]|\.\w))
    (?:\ (?:(?P<number>\d+)|(?P<key>\w+)=(?P<value>\w+)
        |(?P<choice>exact|mean-field|simulate|point|comma|batch|item|total))\b)?""",
    re.VERBOSE,
)


def python_spelling(message: str) -> str:
    """The message with arguments for flags, and functions for commands.

    ``--method exact`` becomes ``method="exact"``. Flags of other programs are left alone.
    """

    def respell(part: re.Match[str]) -> str:
        if (name := _NAMES.get(part["name"])) is None:
            return part[0]
        if part["key"] and name == "jobs":
            name += f'=["{part["key"]}={part["value"]}"]'
        elif part["key"]:
            name += f'={{"{part["key"]}": "{part["value"]}"}}'
        elif part["choice"]:
            name += f'="{part["choice"]}"'
        elif part["number"]:
            name += f"={part['number']}"
        return f"`{name}`"

    return _PARTS.sub(respell, message)
