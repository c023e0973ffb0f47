"""A real batcher around a model that sleeps. The environment says which, and how it is set up."""

import json
import os
import sys
import threading
import time

BATCHER = os.environ["BATCHER"]


def work(size):
    intercept, slope = json.loads(os.environ["SLEEP"])
    start = time.perf_counter()
    time.sleep(intercept + slope * size)
    return [{"start": start, "size": size}] * size


def answer(data):
    return work(len(data)) if isinstance(data, list) else work(1)[0]


# Workers are spawned, so their model's class must stand at the top level.
if BATCHER == "mosec":
    import mosec

    class Model(mosec.Worker):
        def forward(self, data):
            return answer(data)

elif BATCHER == "litserve":
    import litserve

    class Model(litserve.LitAPI):
        def predict(self, data):
            return answer(data)


def run_mosec():
    server = mosec.Server()
    exec(os.environ["LINES"], {"server": server, "Model": Model})
    server.run()


def run_litserve():
    exec(os.environ["LINES"], names := {"LitServer": litserve.LitServer, "Model": Model})
    port = int(os.environ["PORT"])
    names["server"].run(
        "127.0.0.1", port, num_api_servers=1, log_level="error", generate_client_file=False
    )


def run_opentelemetry():
    """Ends a span at each time on standard input, and prints what became of them."""
    from opentelemetry.sdk.trace import TracerProvider
    from opentelemetry.sdk.trace.export import BatchSpanProcessor, SpanExporter, SpanExportResult

    os.environ.update(line.split("=") for line in os.environ["LINES"].split())
    times, answers, done = json.load(sys.stdin), [], threading.Event()

    class Exporter(SpanExporter):
        def export(self, spans):
            for span, answer in zip(spans, work(len(spans)), strict=True):
                answers.append({**answer, "latency": time.perf_counter() - span.attributes["due"]})
            if len(answers) == len(times):
                done.set()
            return SpanExportResult.SUCCESS

    provider = TracerProvider()
    provider.add_span_processor(BatchSpanProcessor(Exporter()))
    tracer, origin = provider.get_tracer("test"), time.perf_counter()
    for due in times:
        time.sleep(max(0.0, origin + due - time.perf_counter()))
        tracer.start_span("job", attributes={"due": origin + due}).end()
    assert done.wait(60)
    print(json.dumps(answers))


if __name__ == "__main__":
    globals()[f"run_{BATCHER}"]()
