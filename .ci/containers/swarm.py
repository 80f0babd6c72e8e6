"""Runs deploy/swarm.yml on a swarm of one node, with TLS and tokens."""

import os
from pathlib import Path

from support import EXAMPLE_ANSWER, EXAMPLE_SQL, Client, attempt, choose_port, expect, run, say, wait_until

STORE = "/var/lib/hushql"
# On one node, a volume can stand in for the bucket.
VOLUME_STORE = """\
version: "3.8"
services:
  coordinator: {{volumes: ["tables:{store}:ro"]}}
  worker: {{volumes: ["tables:{store}:ro"]}}
volumes:
  tables: {{external: true, name: {volume}}}
"""


def test(binary: Path, stack: str, scratch: Path) -> None:
    secrets, override, volume = scratch / "secrets", scratch / "volume.yml", f"{stack}-tables"
    run("bash", "deploy/make-secrets.sh", secrets, "127.0.0.1")
    override.write_text(VOLUME_STORE.format(store=STORE, volume=volume))
    os.environ.update(STORE=STORE, SECRETS=str(secrets))
    server = ["--server", f"https://127.0.0.1:{choose_port()}", "--tls-ca", str(secrets / "ca.crt")]
    client = Client(binary, [*server, "--token-file", str(secrets / "client.token")], scratch / "stats.json")
    run("docker", "stack", "config", "-c", "deploy/swarm.yml")

    if run("docker", "info", "--format", "{{.Swarm.LocalNodeState}}") != "inactive":
        return say("SKIPPED Swarm: this engine is in a swarm already. The stack file is valid")
    had_bridge = attempt("docker", "network", "inspect", "docker_gwbridge").returncode == 0
    began = attempt("docker", "swarm", "init", "--advertise-addr", "127.0.0.1", "--listen-addr", "127.0.0.1")
    if began.returncode != 0:
        return say(f"SKIPPED Swarm: {began.stderr.strip()}. The stack file is valid")
    try:
        run("docker", "run", "--rm", "--pull=never", "--network=none", f"--volume={volume}:{STORE}", os.environ["IMAGE"],
            "load", "/usr/share/hushql/watchlist.csv", "--store", STORE, "--shard-rows", 5)
        run("docker", "stack", "deploy", "--resolve-image", "never", "-c", "deploy/swarm.yml", "-c", override, stack)
        client.await_workers(3)
        client.check(EXAMPLE_SQL, EXAMPLE_ANSWER, workers=3)
        refusal = attempt(binary, "status", *server)
        expect(refusal.returncode != 0 and "token" in refusal.stderr, f"with no token: {refusal.stderr}")
        say("Swarm serves the example table over TLS, and wants a token")

        run("docker", "service", "scale", "--detach", f"{stack}_worker=2")
        client.await_workers(2)
        client.check(EXAMPLE_SQL, EXAMPLE_ANSWER, workers=2)
        say("and does so with a worker fewer")
    except Exception:
        print(attempt("docker", "stack", "ps", "--no-trunc", stack).stdout)
        raise
    finally:
        client.close()
        attempt("docker", "stack", "rm", stack)
        run("docker", "swarm", "leave", "--force")
        wait_until("the volume is free", lambda: attempt("docker", "volume", "rm", "--force", volume).returncode == 0)
        if not had_bridge:
            attempt("docker", "network", "rm", "docker_gwbridge")
