"""Measures how hushql scales, and prints JSON for report.py. It needs Linux, and about 5 GiB.

    python3 benches/measure.py target/release/hushql > target/figures.json
"""
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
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


def cluster(product: Product, workers: int) -> Json:
    """One query on single-thread worker processes that have the keys and the shards."""
    with ExitStack() as stack:
        pids, addresses = zip(*(stack.enter_context(product.service("worker", "--threads", "1")) for _ in range(workers)))
        coordinator, address = stack.enter_context(product.service("coordinator", "--workers-at", ",".join(addresses)))
        server, stats = ("--server", f"http://{address}"), product.scratch / "stats.json"
        # The coordinator looks for its workers every couple of seconds.
        time.sleep(3)
        product.run("query", *server, "SELECT COUNT(*) FROM bench WHERE key IS NULL")
        before = [processor_seconds(pid) for pid in (coordinator, *pids)]
        seconds = product.query_seconds(*server, "--stats", stats)
        spent = [processor_seconds(pid) - start for pid, start in zip((coordinator, *pids), before)]
        found = json.loads(stats.read_text())
        assert (found["workers_used"], found["bytes_keys"]) == (workers, 0)
        return {"workers": workers, "wall_seconds": seconds, "coordinator_seconds": spent[0],
                "worker_seconds": sum(spent[1:]), "worker_peak_bytes": max(map(peak_bytes, pids))}


def measure(product: Product) -> Json:
    def bench(*flags: object) -> Json:
        return dict(json.loads(product.run("bench", "--only", "equality", "--no-baseline", "--json", *flags)))

    figures: Json = {"rows": [bench("--rows", rows) for rows in (BLOCK, ROWS // 8, 10 * ROWS)]}
    figures["rows"].insert(2, bench("--profile"))
    one_block = product.write_table(BLOCK)
    times = [product.query_seconds("--csv", one_block) for _ in range(4)]
    # The first run makes the keys.
    figures["one_block_seconds"] = statistics.median(times[1:])
    product.run("load", product.write_table(ROWS), "--store", product.scratch / "store")
    figures["workers"] = [cluster(product, workers) for workers in (1, 2, 4)]
    return figures


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(measure(Product(sys.argv[1], Path(folder))), indent=1))
