"""Measures how hushql scales, and prints JSON for report.py. It needs Linux, and about 7 GiB.

    python3 benches/measure.py target/release/hushql > target/figures.json
"""
import json
import os
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

Json = dict[str, Any]

BLOCK, ROWS, REPEATS = 1 << 14, 1 << 20, 64
SQL = "SELECT * FROM bench WHERE key = 'key-000000000000'"


class Product:
    """The binary, with a scratch folder for its keys, files and store."""

    def __init__(self, binary: str, scratch: Path) -> None:
        self.binary, self.scratch = binary, scratch
        self.environment = {**os.environ, "HUSHQL_HOME": str(scratch / "home"), "HUSHQL_LOG": "error"}

    def run(self, *arguments: object) -> str:
        command = [self.binary, *map(str, arguments)]
        return subprocess.run(command, env=self.environment, check=True, stdout=subprocess.PIPE, text=True).stdout

    def write_table(self, rows: int) -> Path:
        """Rows of 64 bytes, of which 64 match."""
        path = self.scratch / "bench.csv"
        lines = (f"key-{i % (rows // REPEATS):012},{10**9 + i},p{i:037}\n" for i in range(rows))
        path.write_text("key,amount,payload\n" + "".join(lines))
        return path

    def query_seconds(self, *source: object) -> float:
        started = time.perf_counter()
        assert len(self.run("query", *source, SQL).splitlines()) == 1 + REPEATS
        return time.perf_counter() - started

    @contextmanager
    def service(self, *arguments: str) -> Iterator[tuple[int, str]]:
        """A coordinator or worker on loopback: its process id and its address."""
        command = [self.binary, *arguments, "--store", str(self.scratch / "store"), "--listen", "127.0.0.1:0"]
        with subprocess.Popen(command, env=self.environment, stdout=subprocess.PIPE, text=True) as process:
            try:
                assert process.stdout
                yield process.pid, process.stdout.readline().split()[-1]
            finally:
                process.kill()


def processor_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_bytes(pid: int) -> int:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) << 10


class Cluster:
    """Single-thread worker processes that have answered the query once."""

    def __init__(self, product: Product, workers: int, stack: ExitStack) -> None:
        self.product, self.workers = product, workers
        self.pids, addresses = zip(*(stack.enter_context(product.service("worker", "--threads", "1")) for _ in range(workers)))
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.metrics = f"127.0.0.1:{free.getsockname()[1]}"
        coordinator = product.service("coordinator", "--workers-at", ",".join(addresses), "--metrics-listen", self.metrics)
        self.coordinator, self.address = stack.enter_context(coordinator)
        # The coordinator looks for its workers every couple of seconds.
        time.sleep(3)
        product.query_seconds("--server", f"http://{self.address}")

    def clocks(self) -> dict[str, float]:
        with closing(HTTPConnection(self.metrics)) as connection:
            connection.request("GET", "/metrics")
            answering = connection.getresponse().read().decode().split("query_seconds_sum ")[1].split()[0]
        return {"server_seconds": float(answering), "coordinator_seconds": processor_seconds(self.coordinator),
                "worker_seconds": sum(map(processor_seconds, self.pids))}

    def query(self) -> Json:
        before, stats = self.clocks(), self.product.scratch / f"stats-{self.coordinator}.json"
        seconds = self.product.query_seconds("--server", f"http://{self.address}", "--stats", stats)
        found = json.loads(stats.read_text())
        assert (found["workers_used"], found["bytes_keys"]) == (self.workers, 0)
        return {"command_seconds": seconds, "worker_peak_bytes": max(map(peak_bytes, self.pids)),
                **{name: after - before[name] for name, after in self.clocks().items()}}


def clusters(product: Product, rows: int, sizes: tuple[int, ...], rounds: int) -> list[Json]:
    """The clusters take turns, so that a busy moment falls on all alike."""
    shutil.rmtree(product.scratch / "store", ignore_errors=True)
    product.run("load", product.write_table(rows), "--store", product.scratch / "store")
    with ExitStack() as stack:
        running = [Cluster(product, workers, stack) for workers in sizes]
        found = [[cluster.query() for cluster in running] for _ in range(rounds)]
        return [{"rows": rows, "workers": workers, "rounds": runs} for workers, runs in zip(sizes, zip(*found))]


def ceiling(product: Product, rounds: int) -> list[float]:
    """The most that a second worker can gain here: the work that two unrelated clusters do at once, over one alone."""
    with ExitStack() as stack, ThreadPoolExecutor() as threads:
        pair = [Cluster(product, 1, stack) for _ in range(2)]

        def gain() -> float:
            alone = pair[0].query()["server_seconds"]
            return float(2 * alone / max(found["server_seconds"] for found in threads.map(Cluster.query, pair)))

        return [gain() for _ in range(rounds)]


def measure(product: Product) -> Json:
    def bench(*flags: object) -> Json:
        return dict(json.loads(product.run("bench", "--only", "equality", "--no-baseline", "--json", *flags)))

    figures: Json = {"rows": [bench("--rows", rows) for rows in (BLOCK, ROWS // 8, 10 * ROWS)]}
    figures["rows"].insert(2, bench("--profile"))
    one_block = product.write_table(BLOCK)
    times = [product.query_seconds("--csv", one_block) for _ in range(4)]
    # The first run makes the keys.
    figures["one_block_seconds"] = statistics.median(times[1:])
    figures["workers"] = clusters(product, ROWS, sizes=(1, 2, 4), rounds=9)
    figures["ceiling"] = ceiling(product, rounds=9)
    figures["workers_on_more_rows"] = clusters(product, 4 * ROWS, sizes=(1, 2), rounds=3)
    return figures


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(measure(Product(sys.argv[1], Path(folder))), indent=1))
