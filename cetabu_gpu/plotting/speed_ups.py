"""The picture of `cetabu benchmark`."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from cetabu_gpu.plotting.sheet import save_figure


def save_speed_ups(path: Path, samplers: list[dict[str, Any]], searches: list[dict[str, Any]], title: str) -> None:
    figure = Figure(figsize=(12, 4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    times, speed_ups, savings = figure.subplots(1, 3)
    for name in dict.fromkeys(row["backend"] for row in samplers):
        rows = sorted((row for row in samplers if row["backend"] == name), key=lambda row: row["nodes"])
        for ax, key in ((times, "seconds"), (speed_ups, "speed_up")):
            ax.plot([row["nodes"] for row in rows], [row[key] for row in rows], "o-", label=name)
    searches = sorted(searches, key=lambda row: row["nodes"])
    for key, label in (("ts_ci_seconds", "TS-CI, complete graph"), ("ts_sag_seconds", "TS-SAG, sparse graph")):
        savings.plot([row["nodes"] for row in searches], [row[key] for row in searches], "o-", label=label)
    times.set(title="CE preprocessing", ylabel="seconds", yscale="log")
    speed_ups.set(title="Speed-up over the textbook sampler", ylabel="times as fast", ylim=(0, None))
    savings.set(title="What preprocessing saves the search", ylabel="seconds an iteration", yscale="log")
    for ax in (times, speed_ups, savings):
        ax.set_xlabel("n")
        ax.spines[["top", "right"]].set_visible(False)
        ax.legend(frameon=False)
    save_figure(path, figure)
