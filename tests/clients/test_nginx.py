"""The settings in docs/deployment.md, in a real nginx."""

import os
import re
import shutil
import socket
import subprocess
import time

import hushql
import pytest
import support
from support import ROOT, TOKEN
from test_web import Page

SETTINGS = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    server {{
        listen 127.0.0.1:{port} ssl http2;
        ssl_certificate {folder}/cert.pem;
        ssl_certificate_key {folder}/key.pem;
        {recipe}
    }}
}}
"""


@pytest.fixture
def proxy_url(secure_url, folder, tmp_path):
    [recipe] = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.S)
    recipe = recipe.replace("hushql-coordinator:7400", secure_url.removeprefix("https://"))
    assert set(re.findall(r"://([^:;]*)", recipe)) == {"127.0.0.1"}
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    (tmp_path / "nginx.conf").write_text(SETTINGS.format(port=port, folder=folder, recipe=recipe))
    program = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")
    assert program, "install nginx"
    with subprocess.Popen([program, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]) as nginx:
        try:
            # nginx writes this file once it is listening.
            while not (tmp_path / "nginx.pid").exists():
                assert nginx.poll() is None, "nginx did not start"
                time.sleep(0.05)
            yield f"https://127.0.0.1:{port}"
        finally:
            nginx.kill()


def test_grpc_passes_with_its_upload_of_keys(proxy_url, folder, monkeypatch):
    monkeypatch.setenv("HUSHQL_HOME", str(folder / "home"))
    sql = "SELECT visits FROM people WHERE name = 'Ada'"
    with hushql.connect(proxy_url, token=TOKEN, tls_ca=folder / "ca.pem") as db:
        assert db.execute(sql, plan="index").fetchall() == [(3,)]
        scan = db.execute(sql, plan="scan")
        assert scan.fetchall() == [(3,)]
        assert scan.stats.bytes_keys > 1 << 20


def test_the_page_passes(proxy_url, origin):
    with support.browser() as browser:
        page = Page(browser, origin).connect(proxy_url)
        assert page.verdict()[1] == ""
        assert page.look_up("watchlist", "Grey Petrel") == ("On the list", "")
        assert page.look_up("watchlist", "Green Petrel") == ("Not on the list", "")
