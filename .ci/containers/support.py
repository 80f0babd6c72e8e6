"""Commands, waiting, and a client that knows the right answers."""

import json
import os
import socket
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
# Only a hung test waits this long.
PATIENCE_SECONDS = 120
STARTED = time.monotonic()

EXAMPLE_SQL = "SELECT id FROM watchlist WHERE vessel = 'Grey Petrel'"
EXAMPLE_ANSWER = ["id", "1001", "1008", "1022"]


class Failure(Exception):
    """A check did not hold."""


def expect(holds: object, message: str) -> None:
    if not holds:
        raise Failure(message)


def say(message: str) -> None:
    print(f"[{time.monotonic() - STARTED:3.0f}s] {message}", flush=True)


def attempt(*command: object, stdin: str = "") -> subprocess.CompletedProcess[str]:
    words = [str(word) for word in command]
    return subprocess.run(words, input=stdin, text=True, capture_output=True, cwd=ROOT, timeout=PATIENCE_SECONDS)


def run(*command: object, stdin: str = "") -> str:
    """The output of a command that must succeed."""
    done = attempt(*command, stdin=stdin)
    expect(done.returncode == 0, f"{' '.join(done.args)} exited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout.strip()


def wait_until(what: str, holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not holds():
        expect(time.monotonic() < deadline, f"gave up waiting until {what}")
        time.sleep(0.02)


def choose_port() -> int:
    """A free port, which the Compose and stack files then publish."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port: int = probe.getsockname()[1]
    os.environ["COORDINATOR_PORT"] = str(port)
    return port


@dataclass
class Client:
    """The `hushql` command, pointed at one server."""

    binary: Path
    access: list[str]
    stats: Path
    running: list[subprocess.Popen[str]] = field(default_factory=list)

    def await_workers(self, count: int) -> None:
        def are_healthy() -> bool:
            status = attempt(self.binary, "status", *self.access)
            time.sleep(0.2)
            return status.returncode == 0 and status.stdout.count("healthy") == count

        wait_until(f"the coordinator has {count} healthy workers", are_healthy)

    def start(self, sql: str) -> subprocess.Popen[str]:
        command = [str(self.binary), "query", *self.access, "--format", "csv", "--stats", str(self.stats), sql]
        query = subprocess.Popen(command, text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.running.append(query)
        return query

    def finish(self, query: subprocess.Popen[str], answer: list[str]) -> None:
        rows, errors = query.communicate(timeout=PATIENCE_SECONDS)
        expect(query.returncode == 0, f"the query exited with {query.returncode}: {errors}")
        expect(rows.splitlines() == answer, f"wrong rows:\n{rows}")

    def check(self, sql: str, answer: list[str], workers: int | None = None) -> None:
        self.finish(self.start(sql), answer)
        if workers is not None:
            used = json.loads(self.stats.read_text())["workers_used"]
            expect(used == workers, f"{used} workers took part, not {workers}")

    def close(self) -> None:
        for query in self.running:
            query.kill()
