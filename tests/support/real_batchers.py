"""Real batchers from PyPI on loopback, set up by the very lines that batchopt prints.

Each runs in a process of its own, around a model that sleeps for a time linear in the size. The
model stamps each job with its batch's start.
"""

import asyncio
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from batchopt import (
    Distribution,
    JobType,
    SimulationOptions,
    System,
    fit_timings,
    read_timings,
    solve_system,
)
from batchopt.model.batchers import BATCHERS

PROCESS = [sys.executable, "-P", str(Path(__file__).with_name("batcher_process.py"))]


def lines(batcher, size, timeout, servers=1):
    return BATCHERS[batcher].settings(size, timeout, servers, waiting=1000)


def calibrated(batcher, sleep, sizes, batches):
    """A timing table and the overhead, each from runs of their own.

    A batch's time is that from its start to the next one's, with the queue kept full. The overhead
    is what a lone job at size 1 takes beyond that.
    """
    rows = []
    for size in sizes:
        pace = 0.85 * (sleep[0] + sleep[1] * size) / size
        times = [0.0] * size + [pace * job for job in range(size * (batches + 2))]
        found = answers(batcher, lines(batcher, size, 0.2), sleep, times)
        starts = sorted({one["start"] for one in found})
        rows += [(size, seconds) for seconds in np.diff(starts)[2:]]
    table = pd.DataFrame(rows, columns=["batch_size", "service_time_s"])
    lone = [2.1 * sum(sleep) * job for job in range(batches)]
    found = answers(batcher, lines(batcher, 1, 0.2), sleep, lone)
    alone = table.service_time_s[table.batch_size == 1].mean()
    return table, max(0.0, np.mean([one["latency"] for one in found]) - alone)


def predicted(table, size, timeout, **keys):
    """The solution for those timings, with their own spread."""
    (fit,) = fit_timings(read_timings(table)).jobs
    spread = Distribution("measured", sample=fit.spread)
    system = System(jobs=[JobType("job", fit.best)], **keys)
    return solve_system(system, size, simulation=SimulationOptions(timeout=timeout, service=spread))


def answers(batcher, settings, sleep, times):
    """For jobs that are due at those times: each one's batch's start and size, and its latency."""
    environment = {**os.environ, "BATCHER": batcher, "LINES": settings, "SLEEP": json.dumps(sleep)}
    if batcher == "opentelemetry":
        command, given = PROCESS, json.dumps(times).encode()
        return json.loads(subprocess.check_output(command, input=given, env=environment))
    with _serving(batcher, environment) as port:
        return asyncio.run(_send(port, "/inference" if batcher == "mosec" else "/predict", times))


@contextmanager
def _serving(batcher, environment):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    flags = f"--address 127.0.0.1 --port {port} --timeout 60000 --log-level error".split()
    with tempfile.TemporaryDirectory() as folder:
        process = subprocess.Popen(
            [*PROCESS, *flags, "--path", f"{folder}/sockets"],
            env={**environment, "PORT": str(port)},
            cwd=folder,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
        try:
            yield port
        finally:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


async def _send(port, path, times):
    """Each job takes an idle connection, so none waits for another's answer."""
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    request, idle = f'{head}Content-Length: 8\r\n\r\n{{"a": 1}}'.encode(), []

    async def job(due):
        while idle and idle[-1][0].at_eof():  # the server has closed it
            idle.pop()[1].close()
        reader, writer = idle.pop() if idle else await asyncio.open_connection("127.0.0.1", port)
        writer.write(request)
        headers = (await reader.readuntil(b"\r\n\r\n")).lower()
        body = await reader.readexactly(int(headers.split(b"content-length:")[1].split()[0]))
        latency = time.perf_counter() - due
        answer = json.loads(body)
        idle.append((reader, writer))
        return {"start": answer["start"], "size": answer["size"], "latency": latency}

    for _ in range(600):
        with suppress(OSError, ValueError, KeyError, EOFError):
            await job(0.0)
            break
        await asyncio.sleep(0.1)
    idle += [await asyncio.open_connection("127.0.0.1", port) for _ in range(64)]
    await asyncio.sleep(0.2)
    origin, tasks = time.perf_counter(), []
    for due in times:
        await asyncio.sleep(origin + due - time.perf_counter())
        tasks.append(asyncio.create_task(job(origin + due)))
    found = await asyncio.gather(*tasks)
    for _, writer in idle:
        writer.close()
    return found
