"""Help pages that lead with a command's common uses, and put its other flags in named groups."""

from collections.abc import Iterator, Mapping
from typing import Any

import click

__all__ = ["GuidedCommand"]

#: A flag means the same in every command, so it has one group. The rest are a command's own.
_GROUPS = {
    "The load": "--bulk --clients --think-time --observed-throughput --rate --arrivals --servers",
    "The batcher": "--batcher --rule --timeout --min-batch --overhead --pad-to --item-bytes",
    "Limits and aims": "--current --max-batch --sizes --max-latency --max-p99 --minimize "
    "--target-throughput --extrapolate",
    "Several job types": "--job --job-types --per-type --share --priority-order --priority",
    "What the times mean": "--time-is --items --time-unit --batch-unit",
    "Reading a table": "--column --decimal --sheet --encoding",
    "Reading a log": "--format --since --until --database --user --log-line-prefix "
    "--scripts --size-pattern --baseline",
    "Live runs": "--connection --allow-writes --dry-run --repeats --duration --warmup "
    "--time-limit --restart",
    "How it is computed": "--fit --method --service-distribution --think-distribution --batches "
    "--seed --workers --scheduler",
    "Output": "--output --json --help",
}
_FLAG_COLUMN = 26


class GuidedCommand(click.Command):
    """``uses`` maps each common use to an example's arguments, whose flags stand below it."""

    def __init__(self, *args: Any, uses: Mapping[str, str], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.uses = uses

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rest = [param for param in self.get_params(ctx) if isinstance(param, click.Option)]
        for title, example, flags in self._sections(rest):
            shown = [option for flag in flags for option in rest if flag in option.opts]
            rest = [option for option in rest if option not in shown]
            records = [record for option in shown if (record := option.get_help_record(ctx))]
            if not (example or records):
                continue
            with formatter.section(title):
                if example:
                    formatter.write(f"  $ {example}\n")
                if records:
                    padded = [(flag.ljust(_FLAG_COLUMN), text) for flag, text in records]
                    formatter.write_dl(padded, col_max=_FLAG_COLUMN)

    def _sections(self, options: list[click.Option]) -> Iterator[tuple[str, str, list[str]]]:
        """Each one's title, example and flags. A flag is shown in the first that names it."""
        for title, arguments in self.uses.items():
            yield title, f"batchopt {self.name} {arguments}".strip(), arguments.split()
        grouped = set(" ".join(_GROUPS.values()).split())
        yield "Options", "", [one.opts[0] for one in options if grouped.isdisjoint(one.opts)]
        for title, flags in _GROUPS.items():
            yield title, "", flags.split()
