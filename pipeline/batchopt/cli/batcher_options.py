"""The flags for arrivals, and for a batcher that does not wait for full batches."""

from typing import Any

import click

from batchopt.cli import options
from batchopt.model.errors import InputError

__all__ = ["RATES", "RATE_RANGE", "arrivals", "batcher", "flags", "rate", "rule"]


class _Rate(click.ParamType[Any]):
    """Jobs a second: ``500``, ``2.5k`` or ``30000/min``."""

    name = "rate"

    def convert(self, value: Any, param: click.Parameter | None, ctx: Any) -> Any:
        try:
            return self.parse(str(value))
        except InputError as error:
            self.fail(error.message, param, ctx)

    def parse(self, text: str) -> Any:
        from batchopt.model.durations import parse_rate

        return parse_rate(text)


class _RateRange(_Rate):
    """Its two ends. A unit at the end holds for both."""

    name = "rate|low..high"

    def parse(self, text: str) -> Any:
        low, dots, high = text.partition("..")
        _, slash, unit = high.partition("/")
        low += (slash + unit) * ("/" not in low)
        ends = super().parse(low), super().parse(high if dots else low)
        if ends[0] > ends[1]:
            raise InputError(f'"{text}" falls. Put the lower rate first.')
        return ends


class _Rates(_Rate):
    """Rates with commas between, or ``100..1000:100``. Without a step, a range has ten."""

    name = "list"

    def parse(self, text: str) -> Any:
        rates: list[float] = []
        for part in text.split(","):
            span, _, given = part.partition(":")
            low, high = RATE_RANGE.parse(span)
            step = super().parse(given) if given else (high - low) / 9 or 1.0
            count = int(min((high - low) / step + 1e-9, options.Counts.most))
            rates += [float(f"{low + number * step:.6g}") for number in range(count + 1)]
        return tuple(rates)


RATE, RATE_RANGE, RATES = _Rate(), _RateRange(), _Rates()

arrivals = click.option(
    "--arrivals",
    type=options.FILE,
    metavar="FILE",
    help="Real arrivals to replay: a time in each row, or counts per interval.",
)
batcher = click.option(
    "--batcher",
    metavar="NAME",
    help="Your batcher, such as triton, tensorflow-serving, torchserve, ray-serve, mosec, "
    "litserve, kafka or opentelemetry.",
)
rule = click.option(
    "--rule",
    type=click.Choice(["age", "pickup", "cycle", "sealed"], case_sensitive=False),
    help="For another batcher: when a partial batch leaves.  [default: age for arrivals; for "
    "clients, sealed]",
)


def rate(kind: _Rate = RATE, more: str = "") -> options.Decorator[Any]:
    text = "Jobs that arrive a second, however slow the answers: 500 or 30000/min."
    return click.option("--rate", type=kind, help=f"{text} {more}".strip())


def flags(kind: _Rate = RATE, more: str = "") -> options.Decorator[Any]:
    """All of them, with a ``--rate`` of that kind. Each is a key of a system file too."""
    return options.together(
        rate(kind, more),
        arrivals,
        batcher,
        rule,
        click.option(
            "--overhead",
            type=options.DURATION_OR_ZERO,
            help="Each job's time outside the batcher and the server, such as HTTP.",
        ),
        click.option(
            "--pad-to",
            type=options.SIZES,
            help="A batch is padded to the next of these sizes, and takes as long.",
        ),
    )
