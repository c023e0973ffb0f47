"""``batchopt report``."""

from pathlib import Path

import click

from batchopt.cli import options
from batchopt.cli.recommendation import emit_recommendation


@click.command("report", short_help="Write the tuning report for a stored result.")
@click.argument("result_file", type=options.FILE, metavar="RESULT")
@options.output
@options.as_json
def command(result_file: Path, output: Path, as_json: bool) -> None:
    """Write the result of `optimize` or `tune` as an HTML page and a Markdown twin.

    \b
    Example:
      batchopt report reports/result.json
    """
    from batchopt.files.documents import load_document
    from batchopt.optimize import Recommendation
    from batchopt.report import write_report

    result = load_document(Recommendation, result_file)
    emit_recommendation(result, {"report": write_report(result, output)}, as_json=as_json)
