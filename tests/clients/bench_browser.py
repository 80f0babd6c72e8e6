"""Times a look-up on 2^20 rows of 64 bytes in Chromium, beside the whole native command, in one run."""

import statistics
import tempfile
import time
from pathlib import Path

import support

ROWS = 1 << 20
RUNS = 21
SQL = "SELECT * FROM bench WHERE key = 'key-000000000007'"


def native(folder: Path, url: str) -> float:
    started = time.perf_counter()
    assert support.run(folder, "query", "--server", url, "--token-file", "token", SQL).count("\n") == 2
    return time.perf_counter() - started


def main(folder: Path) -> None:
    (folder / "bench.csv").write_text("key,payload\n" + "".join(f"key-{n:012},p{n:047}\n" for n in range(ROWS)))
    support.run(folder, "load", "bench.csv", "--store", "store", "--index", "key")
    with (
        support.page() as origin,
        support.cluster(folder, "--web-origin", origin) as (url, _),
        support.browser() as browser,
    ):
        native(folder, url)
        browser.get(origin)
        script = f"""(async () => {{
            const db = await (await import("./hushql.js")).connect("{url}", {{ token: "{support.TOKEN}" }});
            const times = [];
            while (times.length < {RUNS}) {{
                const {{ rows, seconds }} = await db.query("{SQL}");
                times.push(rows.length === 1 ? seconds : null);
            }}
            return times;
        }})().then(arguments[0])"""
        times = browser.execute_async_script(script)
        command = statistics.median(native(folder, url) for _ in range(RUNS))
    median = statistics.median(times)
    print(f"the command, {1e3 * command:.1f} ms")
    print(f"the browser, {1e3 * median:.1f} ms: {median / command:.2f} times that")
    print(f"its first look-up, {1e3 * times[0]:.1f} ms: {times[0] / command:.2f} times")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
