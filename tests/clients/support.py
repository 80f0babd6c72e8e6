"""Real clusters, a web server and a real browser, all on loopback."""

import functools
import http.server
import os
import shutil
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from selenium import webdriver

ROOT = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("TEST_BINARY", ROOT / "target/release/hushql")).resolve()
TOKEN = "token-of-the-tests"


def run(folder: Path, *arguments: object) -> str:
    return subprocess.run([BINARY, *map(str, arguments)], cwd=folder, check=True, capture_output=True, text=True).stdout


@contextmanager
def cluster(folder: Path, *flags: object) -> Iterator[tuple[str, "subprocess.Popen[str]"]]:
    """Serves the store in `folder`, for TOKEN. Its log is `log`."""
    (folder / "token").write_text(TOKEN)
    command = [BINARY, "cluster", "--store", "store", "--listen", "127.0.0.1:0", "--token-file", "token"]
    with open(folder / "log", "a") as log:
        process = subprocess.Popen(
            [*command, *map(str, flags)], cwd=folder, stdout=subprocess.PIPE, stderr=log, text=True
        )
    with process:
        try:
            assert process.stdout
            is_secure = "--tls-cert" in flags
            url = f"{'https' if is_secure else 'http'}://{process.stdout.readline().split()[-1]}"
            status = [BINARY, "status", "--server", url, "--token-file", "token", *["--tls-ca", "ca.pem"] * is_secure]
            deadline = time.monotonic() + 60
            while subprocess.run(status, cwd=folder, capture_output=True).returncode != 0:
                assert time.monotonic() < deadline, "the cluster did not start"
                time.sleep(0.1)
            yield url, process
        finally:
            process.kill()


class _Files(http.server.SimpleHTTPRequestHandler):
    extensions_map = {".js": "text/javascript", ".wasm": "application/wasm", ".css": "text/css", ".html": "text/html"}

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def page() -> Iterator[str]:
    """Serves web/dist, and gives its origin."""
    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(_Files, directory=ROOT / "web/dist")
    ) as files:
        threading.Thread(target=files.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{files.server_port}"
        files.shutdown()


def browser() -> webdriver.Chrome:
    """It can reach nothing but loopback."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    options.accept_insecure_certs = True
    for flag in (
        "--headless=new",
        "--no-sandbox",
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--disable-component-update",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--window-size=1200,730",
    ):
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver") or "chromedriver"))
