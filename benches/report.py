"""Draws the performance page's plots, and prints its tables, from measure.py's JSON.

    pip install matplotlib && python3 benches/report.py target/figures.json
"""
import json
import statistics
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import rcParams
from matplotlib.figure import Figure

Json = dict[str, Any]

PLOTS = Path(__file__).resolve().parents[1] / "docs" / "scaling.svg"
MIB = 1 << 20

# The model's assumptions: the coordinator's link, and the bytes of a share for each of the reply.
LINK_BYTES_PER_SECOND = 10e9 / 8
SHARE_FACTOR = 3


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, cells)) + " |")
    print()


def median(cluster: Json, name: str) -> float:
    return float(statistics.median(run[name] for run in cluster["rounds"]))


def speedups(alone: Json, cluster: Json, name: str) -> str:
    """The median and the range of the ratios that were taken round by round."""
    ratios = [one[name] / many[name] for one, many in zip(alone["rounds"], cluster["rounds"])]
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def plot(figures: Json) -> None:
    rcParams["svg.fonttype"] = "none"
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    rows = [run["rows"] for run in figures["rows"]]
    left.loglog(rows, [run["queries"][0]["server_seconds"] for run in figures["rows"]], "o-")
    left.set(xlabel="rows", ylabel="server processor seconds", title="One worker")
    workers = [run["workers"] for run in figures["workers"]]
    right.plot(workers, [median(run, "server_seconds") for run in figures["workers"]], "o-")
    right.set(xlabel="single-thread worker processes", ylabel="wall seconds", xticks=workers, ylim=(0, None),
              title=f"2^20 rows, on {figures['rows'][0]['threads']} cores")
    for axes in (left, right):
        axes.grid(alpha=0.3)
    figure.savefig(PLOTS, metadata={"Date": None, "Creator": None})


def scaling(figures: Json) -> None:
    def size(run: Json) -> list[object]:
        query = run["queries"][0]
        return [f"{run['rows']:,}", f"{query['server_seconds'] / run['ntt_seconds']:,.0f}", f"{query['server_seconds']:.1f}",
                f"{query['bytes_down']:,}", query["peak_bytes"] // MIB]

    table(["rows", "server NTT-times", "server seconds", "bytes down", "peak MiB"], [size(run) for run in figures["rows"]])
    table(["rows", "workers", "server, wall s", "times one worker's speed", "the same for the whole command", "workers' processor s",
           "coordinator's", "a worker's peak MiB"],
          [[f"{run['rows']:,}", run["workers"], f"{median(run, 'server_seconds'):.1f}",
            *(speedups(runs[0], run, name) if run is not runs[0] else "" for name in ("server_seconds", "command_seconds")),
            f"{median(run, 'worker_seconds'):.1f}", f"{median(run, 'coordinator_seconds'):.2f}",
            run["rounds"][-1]["worker_peak_bytes"] // MIB]
           for runs in (figures["workers"], figures["workers_on_more_rows"]) for run in runs])
    ceiling = figures["ceiling"]
    print(f"Two unrelated clusters at once: {statistics.median(ceiling):.2f} ({min(ceiling):.2f} to {max(ceiling):.2f}) times one's work\n")
    one_block = figures["one_block_seconds"]
    print(f"One block: {one_block:.2f} s, {one_block / figures['rows'][0]['ntt_seconds']:,.0f} NTT-times\n")


def profile(run: Json) -> None:
    """Thousands of NTT-times: each phase by kind of work on the default kernel, and whole on the others."""
    by_kernel: dict[str, list[list[float]]] = {}
    for phase in run["profile"]:
        seconds = [*phase["parts"], phase["seconds"] - sum(phase["parts"]), phase["seconds"]]
        by_kernel.setdefault(phase["kernel"], []).append([part / run["ntt_seconds"] / 1000 for part in seconds])
    for phases in by_kernel.values():
        phases.append([sum(column) for column in zip(*phases)])
    default, *others = by_kernel
    names = [phase["phase"] for phase in run["profile"] if phase["kernel"] == default] + ["all"]
    table(["phase", "transforms", "products", "combinations", "encoding", "other", f"all, {default}", *(f"all, {k}" for k in others)],
          [[name, *(f"{part:.1f}" for part in by_kernel[default][i]), *(f"{by_kernel[k][i][-1]:.1f}" for k in others)]
           for i, name in enumerate(names)])


def model(figures: Json) -> None:
    """A task pays for its expansion and packing once, and for the other phases by the row."""
    run, large = figures["rows"][2], figures["rows"][-1]["queries"][0]
    phases = [phase for phase in run["profile"] if phase["kernel"] == run["kernel"]]
    fixed = sum(phase["seconds"] for phase in phases if not phase["per_block"])
    per_row = (sum(phase["seconds"] for phase in phases) - fixed) / run["rows"]
    # The coordinator's time grows with the bytes that it adds up, which the largest table's plan has most of.
    most = figures["workers"][-1]
    per_share = median(most, "coordinator_seconds") / most["workers"] * large["bytes_down"] / run["queries"][0]["bytes_down"]
    on_link = (SHARE_FACTOR * large["bytes_down"] + large["bytes_up"]) / LINK_BYTES_PER_SECOND
    memory_per_row = (large["peak_bytes"] - run["queries"][0]["peak_bytes"]) / (figures["rows"][-1]["rows"] - run["rows"])
    cores = 16
    print(f"Fixed {fixed:.1f} s a task, {1e6 * per_row:.1f} µs and {memory_per_row:.0f} bytes a row, {per_share:.2f} s a share\n")

    def line(rows: int, workers: int) -> list[object]:
        times = {"workers": (fixed + per_row * rows / workers) / cores, "coordinator": per_share * workers / cores,
                 "link": on_link * workers}
        return [f"{rows:.0e}", workers, *(f"{seconds:.1f}" for seconds in times.values()), f"{sum(times.values()):.0f}",
                f"{memory_per_row * rows / workers / 2**30 + 1:.0f}", max(times, key=times.__getitem__)]

    table(["rows", "workers", "a worker, s", "coordinator, s", "its link, s", "in all, s", "GiB a worker", "slowest"],
          [line(rows, workers) for rows in (10**8, 10**9) for workers in (16, 64, 256, 1024)])


if __name__ == "__main__":
    measured = json.loads(Path(sys.argv[1]).read_text())
    plot(measured)
    scaling(measured)
    profile(measured["rows"][2])
    model(measured)
