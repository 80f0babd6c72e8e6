"""Runs docker-compose.yml: scaling, and losing a worker in the middle of a query."""

import subprocess
from pathlib import Path

from support import EXAMPLE_ANSWER, EXAMPLE_SQL, Client, attempt, choose_port, expect, run, say, wait_until

ROWS, KEYS, SHARD_ROWS = 8 * 16_384, 5_003, 16_384
TABLE = "k,v\n" + "".join(f"key{row % KEYS},{row}\n" for row in range(ROWS))
SQL = "SELECT v FROM numbers WHERE k = 'key7'"
# Every shard holds some of these rows, so a task that is lost or counted twice shows.
ANSWER = ["v", *map(str, range(7, ROWS, KEYS))]


def test(binary: Path, project: str, scratch: Path) -> None:
    has_plugin = attempt("docker", "compose", "version").returncode == 0
    compose = [*(["docker", "compose"] if has_plugin else ["docker-compose"]), "--project-name", project]
    port = choose_port()
    client = Client(binary, ["--server", f"http://127.0.0.1:{port}"], scratch / "stats.json")

    def scale(workers: int) -> list[str]:
        run(*compose, "up", "--detach", "--no-build", "--no-deps", "--no-recreate", f"--scale=worker={workers}", "worker")
        client.await_workers(workers)
        return run(*compose, "ps", "-q", "worker").split()

    def finish_without_its_worker(query: subprocess.Popen[str], redone_before: int) -> None:
        client.finish(query, ANSWER)
        expect(logged(coordinator, "task redone") > redone_before, "no task was redone")

    try:
        run(*compose, "up", "--detach", "--no-build", "--scale", "worker=3")
        client.await_workers(3)
        client.check(EXAMPLE_SQL, EXAMPLE_ANSWER)
        coordinator = run(*compose, "ps", "-q", "coordinator")
        expect(run("docker", "port", coordinator) == f"7400/tcp -> 127.0.0.1:{port}", "published beyond loopback")
        expect(inspect(coordinator, ".Config.User") == "65532:65532", "the image runs as another user")
        started = inspect(coordinator, ".State.StartedAt")
        say("Compose serves the example table")

        load = ["load", "/dev/stdin", "--table", "numbers", "--shard-rows", SHARD_ROWS]
        run(*compose, "run", "--rm", "-T", "tables", *load, stdin=TABLE)
        scale(4)
        client.check(SQL, ANSWER, workers=4)
        scale(2)
        client.check(SQL, ANSWER, workers=2)
        say("a table loaded while it runs is served by 4 workers, and then by 2")

        victim = scale(3)[0]
        redone = logged(coordinator, "task redone")
        query = freeze_in_mid_query(client, victim)
        run("docker", "kill", victim)
        finish_without_its_worker(query, redone)
        say("a worker killed in mid-query costs no rows")

        run("docker", "start", victim)
        client.await_workers(3)
        redone = logged(coordinator, "task redone")
        query = freeze_in_mid_query(client, victim)
        run("docker", "network", "disconnect", f"{project}_workers", victim)
        run("docker", "kill", "--signal=CONT", victim)
        finish_without_its_worker(query, redone)
        say("a worker cut off in mid-query costs no rows")

        run("docker", "network", "connect", "--alias", "worker", f"{project}_workers", victim)
        client.await_workers(3)
        client.check(SQL, ANSWER, workers=3)
        expect(inspect(coordinator, ".State.StartedAt") == started, "the coordinator was restarted")
        expect(inspect(coordinator, ".State.Health.Status") == "healthy", "the coordinator's health check fails")
        say("it serves again once it is back")
    except Exception:
        print(attempt(*compose, "logs", "--no-color", "--tail", 30).stdout)
        raise
    finally:
        client.close()
        run(*compose, "down", "--volumes", "--remove-orphans", "--timeout", 2)


def freeze_in_mid_query(client: Client, worker: str) -> subprocess.Popen[str]:
    """Starts a query, and stops the worker while it has a task, so that a fault cannot come late."""
    for _ in range(3):
        started, finished = logged(worker, "match started"), logged(worker, "task finished")
        query = client.start(SQL)
        wait_until("the worker has a task", lambda: logged(worker, "match started") > started or query.poll())
        # `docker pause` can fail on a busy process under cgroup v1.
        run("docker", "kill", "--signal=STOP", worker)
        if logged(worker, "match started") > started and logged(worker, "task finished") == finished:
            return query
        run("docker", "kill", "--signal=CONT", worker)
        client.finish(query, ANSWER)
    raise TimeoutError("the worker was never caught with a task")


def logged(container: str, event: str) -> int:
    return attempt("docker", "logs", container).stderr.count(event)


def inspect(container: str, field: str) -> str:
    return run("docker", "inspect", "--format", "{{" + field + "}}", container)
