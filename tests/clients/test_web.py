import gzip
import json
import os
import re
import socket
from pathlib import Path

import pytest
import support
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait
from support import ROOT, TOKEN


class Page:
    def __init__(self, browser, origin):
        self.browser = browser
        browser.get(origin)

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def wait(self, *parts):
        WebDriverWait(self.browser, 60, 0.05).until(
            lambda browser: browser.find_elements("css selector", ", ".join(parts))
        )

    def connect(self, url, token=TOKEN):
        """By keyboard alone."""
        self["server"].send_keys(url, Keys.TAB)
        self.browser.switch_to.active_element.send_keys(token, Keys.ENTER)
        self.wait("#key option", "#failure strong")
        return self

    def look_up(self, table, value):
        Select(self["table"]).select_by_value(table)
        self.wait("#key option", "#failure strong")
        self["value"].clear()
        self["value"].send_keys(value, Keys.ENTER)
        self.wait(".found strong", ".absent strong", ".doubtful strong", "#failure strong")
        return self.verdict()

    def verdict(self):
        return self["verdict"].text.split("\n")[0], self["failure"].text

    def cells(self):
        return [cell.text for cell in self.browser.find_elements("css selector", "td")]

    def screenshot(self, name):
        if folder := os.environ.get("TEST_SCREENSHOTS"):
            self.browser.save_screenshot(Path(folder) / f"{name}.png")

    def script(self, body):
        """What an async function returns, or the kind and message of its error."""
        return self.browser.execute_async_script(
            f"(async () => {{ {body} }})().then(arguments[0], (error) => arguments[0]([error.kind, error.message]))"
        )


@pytest.fixture(scope="module")
def browser():
    with support.browser() as browser:
        yield browser


@pytest.fixture
def page(browser, origin):
    return Page(browser, origin)


def test_a_hit_a_miss_and_what_the_server_saw(page, url):
    page.connect(url)
    assert page.look_up("watchlist", "Grey Petrel") == ("On the list", "")
    assert page.cells()[:2] == ["1001", "Grey Petrel"]
    hit = page["seen"].text.split("Time")[0]
    assert "vessel = ?" in hit and "index" in hit and "Petrel" not in hit
    page.screenshot("hit")
    assert page.look_up("watchlist", "Green Petrel") == ("Not on the list", "")
    assert page.cells() == [] and page["seen"].text.startswith(hit)
    page.screenshot("miss")
    page["value"].send_keys("x")
    assert page.verdict() == ("", "")
    assert page.look_up("blocklist", "198.51.100.7") == ("On the list", "")
    assert page.look_up("blocklist", "no address") == ("No match, but check the value", "")


@pytest.mark.parametrize("table, value", [("people", "Ada"), ("secrets", "ADA")])
def test_cells_are_text_in_plain_and_sealed_tables(page, url, table, value):
    assert page.connect(url).look_up(table, value) == ("On the list", "")
    assert page.cells()[-1] == "<script>document.title = 'run'</script><img src=x>"
    assert page.browser.find_elements("css selector", "#rows script, #rows img") == []
    assert ("sealed" in page["seen"].text) == (table == "secrets")


def test_a_phone_in_the_dark(page, url):
    command = page.browser.execute_cdp_cmd
    command(
        "Emulation.setDeviceMetricsOverride", {"width": 360, "height": 1150, "deviceScaleFactor": 1, "mobile": True}
    )
    command("Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": "dark"}]})
    try:
        page.connect(url).look_up("watchlist", "Grey Petrel")
        page.screenshot("phone")
        assert page.script("return document.documentElement.scrollWidth") == 360
        assert page.script("return getComputedStyle(document.body).backgroundColor") == "rgb(20, 23, 26)"
    finally:
        command("Emulation.clearDeviceMetricsOverride", {})
        command("Emulation.setEmulatedMedia", {"features": []})


def test_nothing_is_sent_until_the_user_asks(page, origin):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(1)
        page["server"].send_keys(f"http://127.0.0.1:{server.getsockname()[1]}", Keys.TAB)
        with pytest.raises(TimeoutError):
            server.accept()
    loaded = page.script("return performance.getEntriesByType('resource').map((entry) => entry.name)")
    assert loaded and all(name.startswith(origin) for name in loaded)


def test_a_wrong_token_is_an_error(page, url):
    verdict, failure = page.connect(url, "wrong").verdict()
    assert verdict == "" and "does not accept the page's token" in failure


def test_an_origin_that_is_not_allowed_is_an_error(browser, url):
    with support.page() as other:
        verdict, failure = Page(browser, other).connect(url).verdict()
    assert verdict == "" and "--web-origin" in failure


def test_a_server_that_goes_away_is_an_error_and_no_miss(page, folder, origin):
    with support.cluster(folder, "--web-origin", origin) as (url, process):
        assert page.connect(url).look_up("watchlist", "nobody") == ("Not on the list", "")
        process.terminate()
        process.wait()
        verdict, failure = page.look_up("watchlist", "nobody")
    assert verdict == "" and failure.startswith("Error: nothing was checked")
    page.screenshot("error")


def test_the_same_tls_and_limits_hold(page, secure_url, folder, origin):
    assert page.connect(secure_url).look_up("watchlist", "Grey Petrel") == ("On the list", "")
    flags = ["--web-origin", origin, "--max-request-mib", 1, "--seal-key", "seal.key", "--sealed-keys-per-day", 1]
    with support.cluster(folder, *flags) as (url, _):
        assert (
            "size limit"
            in ask(page, url, f"SELECT id FROM watchlist WHERE vessel IN ({', '.join('?' * 64)})", [1] * 64)[1]
        )
        assert ask(page, url, "SELECT visits FROM secrets WHERE lower(name) = ?", ["ada"]) == [["3"]]
        assert ask(page, url, "SELECT visits FROM secrets WHERE lower(name) = ?", ["bo"])[0] == "busy"


def test_a_refusal_reaches_a_page_that_is_still_sending(folder, origin):
    """A reset loses the refusal. A browser meets one only now and then, and this socket always would."""
    headers = {
        "Host": "127.0.0.1",
        "Origin": origin,
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
        "Sec-WebSocket-Protocol": f"hushql.2, token.{TOKEN.encode().hex()}",
    }
    request = "GET /web/converse HTTP/1.1\r\n" + "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    # A binary message of 2^15 bytes and a close, under a mask of zeros. The first four bytes declare 16 MiB.
    piece, close = b"\x82\xfe\x80\x00" + bytes(4) + b"\x01" * (1 << 15), b"\x88\x80" + bytes(4)
    with (
        support.cluster(folder, "--web-origin", origin, "--max-request-mib", 1) as (url, _),
        socket.create_connection(("127.0.0.1", int(url.split(":")[-1])), timeout=60) as server,
        server.makefile("rb") as heard,
    ):
        server.sendall(f"{request}\r\n".encode())
        assert b" 101 " in heard.readline()
        server.sendall(piece * 2000 + close)
        assert b"size limit" in heard.read()


def ask(page, url, sql, parameters=(), **options):
    return page.script(f"""
        const db = await (await import("./hushql.js")).connect("{url}", {{ token: "{TOKEN}" }});
        return (await db.query(...{json.dumps([sql, parameters, options])})).rows;""")


def test_what_a_browser_cannot_do_is_refused_by_name(page, url):
    assert ask(page, url, "SELECT note FROM people WHERE name = ?", ["x' OR '1'='1"]) == [["quoted"]]
    many = f"SELECT * FROM watchlist WHERE vessel IN ({', '.join(map(str, range(5000)))})"
    for sql, kind, cause in [
        ("SELECT * FROM people WHERE visits > 1", "refused", "only look-ups"),
        (many, "refused", "need a batch"),
        ("SELEKT", "sql", "SELEKT"),
        ("SELECT * FROM people WHERE name = 'crowd'", "overflow", "3000 rows"),
    ]:
        failure = ask(page, url, sql, maxRows=1)
        assert failure[0] == kind and cause in failure[1]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Pacific/Kiritimati", "UTC"])
def test_a_date_finds_its_own_day_and_its_own_instant(page, url, zone):
    def names(condition, date):
        return page.script(f"""
            const db = await (await import("./hushql.js")).connect("{url}", {{ token: "{TOKEN}" }});
            const sql = "SELECT name FROM people WHERE name IN ('Ada', 'Bo') AND {condition}";
            return (await db.query(sql, [{date}])).rows.flat();""")

    page.browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": zone})
    try:
        for date in ("new Date(1815, 11, 10)", "new Date(1815, 11, 10, 23, 30)", "new Date('1815-12-10')"):
            assert names("born = ?", date) == ["Ada"]
        assert names("born >= ?", "new Date(1815, 11, 10)") == ["Ada"]
        assert names("born > ?", "new Date(1815, 11, 10)") == []
        assert names("seen = ?", "new Date('2024-02-29T12:30:00.5Z')") == ["Ada"]
        assert names("seen = ?", "new Date('2024-03-01')") == ["Bo"]
        assert names("seen = ?", "new Date(2024, 2, 1)") == (["Bo"] if zone == "UTC" else [])
    finally:
        page.browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": ""})


def test_the_documented_example_runs(page, url):
    [code] = re.findall(r"```js\n(.*?)```", (ROOT / "docs/web.md").read_text(), re.S)
    code = code.replace("https://lists.example.org:7400", url).replace("console.log", "return ")
    code = re.sub(r"import (.*) from (.*);", r"const \1 = await import(\2);", code)
    assert page.script(f"const token = '{TOKEN}'; {code}") == [
        ["1001", "Norland"],
        ["1008", "Tessary"],
        ["1022", "Tessary"],
    ]


def test_the_download_is_small():
    files = [file for file in (ROOT / "web/dist").iterdir() if file.suffix != ".ts"]
    assert sum(len(gzip.compress(file.read_bytes())) for file in files) < 1_500_000
