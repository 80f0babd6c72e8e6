#!/usr/bin/env python3
"""Tests the image, the Compose file and the Swarm stack on the local Docker engine.

    run.py BINARY [compose] [swarm]
"""

import os
import signal
import sys
import tempfile
from pathlib import Path

import compose
import swarm
from support import attempt, run, say

PARTS = ["compose", "swarm"]


def main(binary: Path, parts: list[str]) -> None:
    name = f"hushql-test-{os.getpid()}"
    # The caller's own store and credentials must not reach the test.
    for variable in [variable for variable in os.environ if variable.startswith(("AWS_", "HUSHQL_"))]:
        del os.environ[variable]
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.update(IMAGE=name, HUSHQL_HOME=f"{scratch}/home")
        try:
            run("bash", ".ci/containers/build-image.sh", binary, name)
            say(f"built an image of {run('docker', 'images', '--format', '{{.Size}}', name)}")
            if "compose" in parts:
                compose.test(binary, name, Path(scratch))
            if "swarm" in parts:
                swarm.test(binary, name, Path(scratch))
        finally:
            attempt("docker", "image", "prune", "--all", "--force", "--filter", f"label=hushql.test={name}")
    say("passed")


if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    # Unwinds, so that the containers are removed.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    main(Path(sys.argv[1]).resolve(), sys.argv[2:] or PARTS)
