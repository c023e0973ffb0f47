"""Messages are written for the command line. This respells one for a caller in Python."""

import re

__all__ = ["python_spelling"]

#: Flags whose argument has the same name, with underscores.
_ALIKE = """arrivals baseline batch-unit batcher batches clients current database decimal duration
    encoding features fit format item-bytes items log-line-prefix max-batch max-latency max-p99
    method min-batch minimize observed-throughput overhead pad-to priority rate repeats rule runs
    scheduler scripts servers service-distribution sheet since size-pattern sizes stage
    think-distribution think-time time-is time-limit time-unit timeout until user warmup workers"""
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
}
_FUNCTIONS = {
    "design": "plan_design",
    "fit": "fit_timings",
    "ingest": "read_timings",
    "measure": "measure_workload",
    "optimize": "optimize_system",
    "solve": "solve_system",
    "sweep": "sweep",
    "tune": "tune",
    "validate": "validate_workload",
}

#: Quoted text and indented lines are the user's own, and match so that they stay as they are.
_PARTS = re.compile(
    r"""(?m)(?:`|(?<=^\ {4}))batchopt\ (?P<command>\w+)(?P<words>[^`\n]*)`?
    |"[^"\n]*"|^\ {4}(?!batchopt\ ).*
    |(?<![^\s(])(?P<flag>--?[a-z][a-z\d-]*(?![\w/]|\.\w))
    (?:\ (?P<value>\d+|\w+=\w+|exact|mean-field|simulate|point|comma
    |batch|item|total|load|constant|statement|transaction)\b)?""",
    re.VERBOSE,
)


def python_spelling(message: str) -> str:
    """The message with arguments for flags, and functions for commands.

    ``--method exact`` becomes ``method="exact"``. Flags of other programs are left alone.
    """

    def respell(part: re.Match[str]) -> str:
        if part["flag"] in _NAMES:
            return f"`{_argument(part['flag'], part['value'])}`"
        flags = re.findall(r" (--[a-z-]+)(?: ([^-\s]\S*))?", part["words"] or "")
        if part["command"] not in _FUNCTIONS or any(flag not in _NAMES for flag, _ in flags):
            return part[0]
        arguments = ", ".join(["...", *(_argument(*pair) for pair in flags)])
        return f"`{_FUNCTIONS[part['command']]}{f'({arguments})' * bool(flags)}`"

    return _PARTS.sub(respell, message)


def _argument(flag: str, value: str | None) -> str:
    name, (key, is_pair, text) = _NAMES[flag], (value or "").partition("=")
    if not value:
        return name
    if is_pair:
        return f'{name}=["{value}"]' if name == "jobs" else f'{name}={{"{key}": "{text}"}}'
    if ends := re.fullmatch(r"(\d+)\.\.(\d+)", value):
        return f"{name}=({ends[1]}, {ends[2]})"
    return f"{name}={value}" if value.isdecimal() else f'{name}="{value}"'
