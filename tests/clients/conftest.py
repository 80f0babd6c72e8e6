import subprocess

import pytest
import support

PEOPLE = """name,born,seen,balance,visits,note
Ada,1815-12-10,2024-02-29 12:30:00.5,12.50,3,<script>document.title = 'run'</script><img src=x>
Bo,,2024-03-01 00:00:00,-0.05,,
x' OR '1'='1,2000-01-01,,1,99999999999999999999,quoted
"""
TLS = ["--tls-cert", "cert.pem", "--tls-key", "key.pem"]


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    (folder / "people.csv").write_text(PEOPLE + "".join(f"crowd,,,0,{n},\n" for n in range(3000)))
    load = ["load", "--store", "store", "--index"]
    support.run(folder, *load, "name", "people.csv")
    support.run(folder, *load, "lower(name)", "people.csv", "--table", "secrets", "--sealed", "--seal-key", "seal.key")
    support.run(folder, *load, "vessel", support.ROOT / "examples/watchlist.csv")
    support.run(folder, *load, "net", support.ROOT / "examples/blocklist.netset", "--columns", "net")
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    leaf = "-CA ca.pem -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    for rest in ("-subj /CN=ca -keyout ca.key -out ca.pem", f"-subj /CN=server -keyout key.pem -out cert.pem {leaf}"):
        subprocess.run(f"{request} {rest}".split(), cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="session")
def origin():
    with support.page() as origin:
        yield origin


@pytest.fixture(scope="session")
def url(folder, origin):
    with support.cluster(folder, "--seal-key", "seal.key", "--web-origin", origin, "--workers", 2) as (url, _):
        yield url


@pytest.fixture
def secure_url(folder, origin):
    with support.cluster(folder, *TLS, "--web-origin", "https://example.org", "--web-origin", origin) as (url, _):
        yield url
