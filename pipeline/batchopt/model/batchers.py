"""The batchers that people run: each one's rule, its traps, and its settings by their own names."""

import math
import re
from dataclasses import dataclass

from batchopt.model.errors import InputError, suggest
from batchopt.model.rules import Rule, rule_named

__all__ = ["BATCHERS", "Batcher", "batcher_named", "rule_in_force"]


@dataclass(frozen=True, kw_only=True)
class Batcher:
    """``lines`` are its settings, to be pasted ``where`` it says; see ``settings`` for the fields.

    Its timeout is written in ``unit`` seconds, is a multiple of ``step`` and is at least
    ``least_timeout``. ``default`` is its size, if it has one, and timeout. Its queue rejects jobs
    past ``queue`` unless told otherwise. If it ``pads``, it fills a batch up to the next allowed
    size. If its workers ``compete``, all idle ones collect at once. ``servers`` is what counts as
    one, of which it can have ``most_servers``. ``traps`` are what the lines cannot take care of.
    """

    title: str
    aliases: str
    rule: str
    where: str
    lines: str
    unit: float
    step: float
    least_timeout: float = 0.0
    default: tuple[int | None, float]
    queue: int = 0
    pads: bool = False
    compete: bool = False
    servers: str
    most_servers: float = math.inf
    traps: str

    def settings(
        self,
        size: int,
        timeout: float,
        servers: int,
        *,
        waiting: int,
        allowed: tuple[int, ...] = (),
        item_bytes: int | None = None,
    ) -> str:
        """The lines, with room for so many ``waiting`` jobs. One that cannot be filled is left out.

        ``allowed`` are the sizes to pad to, and ``item_bytes`` the bytes of one job in a batch.
        """
        queue = max(self.queue, 1 << (waiting + (servers + 1) * size - 1).bit_length())
        padded = [one for one in allowed if one <= size]
        values = {
            "size": size,
            "timeout": f"{timeout / self.unit:.6f}".rstrip("0").rstrip("."),
            "servers": servers,
            "queue": queue,
            "batches": max(10, -(-queue // size)),
            "allowed": f"[{', '.join(map(str, padded))}]" if padded else None,
            "bytes": item_bytes and _RECORD_BATCH_HEADER + size * item_bytes,
            "no_bytes": None if item_bytes else "",
        }
        fields = re.compile(r"<(\w+)>")
        return "\n".join(
            fields.sub(lambda field: str(values[field[1]]), line)
            for line in self.lines.split("\n")
            if all(values[name] is not None for name in fields.findall(line))
        )


_RECORD_BATCH_HEADER = 61

#: The table of batchers, as their sources describe them.
BATCHERS = {
    "triton": Batcher(
        title="Triton",
        aliases="triton-inference-server tritonserver",
        rule="age",
        where="in the model's config.pbtxt",
        lines="max_batch_size: <size>\n"
        "dynamic_batching { max_queue_delay_microseconds: <timeout> }\n"
        "instance_group [{ count: <servers> }]",
        unit=1e-6,
        step=1e-6,
        default=(None, 0.0),
        servers="model instance",
        traps="Leave out preferred_batch_size: reaching any preferred size ends the wait. The "
        "count is per GPU. A job is one item, and items of different shapes never share a batch.",
    ),
    "tensorflow-serving": Batcher(
        title="TensorFlow Serving",
        aliases="tf-serving tensorflow",
        rule="age",
        where="in the --batching_parameters_file, with --enable_batching",
        lines="max_batch_size { value: <size> }\n"
        "batch_timeout_micros { value: <timeout> }\n"
        "num_batch_threads { value: <servers> }\n"
        "max_enqueued_batches { value: <batches> }\n"
        "allowed_batch_sizes: <allowed>",
        unit=1e-6,
        step=1e-6,
        default=(1000, 0.0),
        pads=True,
        servers="batch thread",
        traps="It pads each batch up to the next of allowed_batch_sizes, so set none but those "
        "shown. All models share the threads.",
    ),
    "torchserve": Batcher(
        title="TorchServe",
        aliases="",
        rule="pickup",
        where="in the model's model-config.yaml",
        lines="batchSize: <size>\nmaxBatchDelay: <timeout>\nminWorkers: <servers>\n"
        "maxWorkers: <servers>\njobQueueSize: <queue>",
        unit=1e-3,
        step=1e-3,
        least_timeout=1e-3,
        default=(1, 0.1),
        queue=100,
        servers="worker",
        traps="Do not set the delay to 0: it then stops collecting at once, even with jobs queued, "
        "and batches hold two jobs at most.",
    ),
    "ray-serve": Batcher(
        title="Ray Serve",
        aliases="ray",
        rule="sealed",
        where="on the deployment's class and its handler",
        lines="@serve.deployment(max_ongoing_requests=<queue>)\n"
        "@serve.batch(max_batch_size=<size>, batch_wait_timeout_s=<timeout>, "
        "max_concurrent_batches=<servers>)",
        unit=1.0,
        step=1e-4,
        default=(10, 0.01),
        servers="concurrent batch",
        traps="Each replica batches alone, so the load is that of one. A lower "
        "max_ongoing_requests caps the size. If the handler blocks the event loop, or your version "
        "has no max_concurrent_batches, tune with --rule pickup as well.",
    ),
    "mosec": Batcher(
        title="mosec",
        aliases="",
        rule="pickup",
        where="where you add the worker",
        lines="server.append_worker(Model, num=<servers>, max_batch_size=<size>, "
        "max_wait_time=<timeout>)\n# and start it with --capacity <queue>",
        unit=1e-3,
        step=1e-3,
        least_timeout=1e-3,
        default=(1, 0.01),
        queue=1024,
        compete=True,
        servers="worker",
        traps="Do not set max_wait_time to 0: that means 10 ms. With max_batch_size=1, forward "
        "gets one item and not a list.",
    ),
    "litserve": Batcher(
        title="LitServe",
        aliases="",
        rule="cycle",
        where="where you make the server",
        lines="api = Model(max_batch_size=<size>, batch_timeout=<timeout>)\n"
        "server = LitServer(api, workers_per_device=<servers>)",
        unit=1.0,
        step=1e-3,
        default=(1, 0.0),
        compete=True,
        servers="worker",
        traps="With max_batch_size=1, predict gets one item and not a list.",
    ),
    "kafka": Batcher(
        title="the Kafka producer",
        aliases="kafka-producer",
        rule="age",
        where="in the producer's properties",
        lines="batch.size=<bytes>\n"
        "# batch.size is in bytes: set it to <size> times record-size-avg, plus 61<no_bytes>\n"
        "linger.ms=<timeout>\nmax.in.flight.requests.per.connection=<servers>",
        unit=1e-3,
        step=1e-3,
        default=(None, 0.005),
        servers="request in flight",
        traps="Each partition batches alone, so the load is that of one; a request also takes "
        "along the batches of the broker's other partitions, which shortens their wait. "
        "Idempotence allows 5 requests in flight at most.",
    ),
    "opentelemetry": Batcher(
        title="OpenTelemetry's BatchSpanProcessor",
        aliases="otel otel-sdk opentelemetry-sdk",
        rule="cycle",
        where="in the environment",
        lines="OTEL_BSP_MAX_EXPORT_BATCH_SIZE=<size>\nOTEL_BSP_SCHEDULE_DELAY=<timeout>\n"
        "OTEL_BSP_MAX_QUEUE_SIZE=<queue>",
        unit=1e-3,
        step=1e-3,
        least_timeout=1e-3,
        default=(512, 5.0),
        queue=2048,
        servers="exporter",
        most_servers=1,
        traps="This is the rule of the Python SDK; other languages differ. A full queue drops "
        "spans.",
    ),
    "opentelemetry-collector": Batcher(
        title="the OpenTelemetry Collector",
        aliases="otel-collector otelcol",
        rule="cycle",
        where="under processors",
        lines="batch:\n  send_batch_size: <size>\n  send_batch_max_size: <size>\n"
        "  timeout: <timeout>ms",
        unit=1e-3,
        step=1e-3,
        least_timeout=1e-3,
        default=(8192, 0.2),
        servers="pipeline",
        most_servers=1,
        traps="send_batch_size alone is only a trigger, and a timeout of 0 turns batching off.",
    ),
}


def batcher_named(name: str) -> str:
    """The table's key for a name, however it is spelt."""
    for key, batcher in BATCHERS.items():
        if _letters(name) in map(_letters, [key, *batcher.aliases.split()]):
            return key
    raise InputError(
        f'the batcher "{name}" is unknown. {suggest(str(name), BATCHERS)} For another one, give '
        "its --rule."
    )


def rule_in_force(rule: str | None, batcher: str | None, default: str | None) -> Rule | None:
    """The named rule; else that of the named batcher; else the traffic's ``default``, if any."""
    name = rule or (BATCHERS[batcher_named(batcher)].rule if batcher else default)
    return rule_named(name) if name else None


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", str(name).lower())
