"""The experiment's records, in the shape of the paper's Tables 2 to 8."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import ttest_rel

from benchmarks.common import print_table
from cetabu_gpu.io.writing import atomic

Records = dict[str, dict[str, Any]]
SCHEMES = ("A", "B", "C", "auto")


def print_report(records: Records, sizes: list[int]) -> None:
    groups = [[record for name, record in records.items() if name.startswith(f"uniform:{n}:")] for n in sizes]

    def means(field: str, scheme: str | None = None, digits: int = 1) -> list[str]:
        return [f"{np.mean([(run[scheme] if scheme else run)[field] for run in group]):.{digits}f}" for group in groups]

    def print_costs(title: str, field: str) -> None:
        with warnings.catch_warnings(action="ignore"):  # equal costs give a p of NaN
            tests = [ttest_rel(*([run[scheme][field] for run in group] for scheme in "BC")) for group in groups]
        rows = [[scheme, *means(field, scheme)] for scheme in SCHEMES]
        print_table([title, *map(str, sizes)], [*rows, ["p, B against C", *(f"{t.pvalue:.2g}" for t in tests)]])

    print(f"Fixed times are the paper's, divided by {1 / records['calibration']['scale']:,.0f}.\n")
    print_costs("Table 2: mean cost", "cost")
    rows = [["CE", *means("ce_seconds")], *([scheme, *means("seconds", scheme, 3)] for scheme in SCHEMES)]
    print_table(["Table 3: seconds", *map(str, sizes)], rows)
    print_costs("Table 6: mean cost at fixed time", "timed_cost")
    rows = [["best elite", *means("best_elite")], ["density", *means("density", digits=2)]]
    print_table(["After CE", *map(str, sizes)], [*rows, ["fixed time", *means("limit", digits=2)]])
    files = {Path(name).stem: record for name, record in records.items() if name.startswith("paper/")}
    for title, field in (("Table 4: cost / Held-Karp", "cost"), ("Table 8: the same at fixed time", "timed_cost")):
        rows = [[name, *(f"{run[s][field] / run['held_karp']:.2f}" for s in SCHEMES)] for name, run in files.items()]
        print_table([title, *SCHEMES], rows)
    rows = [
        [name, f"{run['ce_seconds']:.1f}", *(f"{run[s]['seconds']:.3f}" for s in SCHEMES), f"{run['limit']:.3f}"]
        for name, run in files.items()
    ]
    print_table(["Tables 5 and 7: seconds", "CE", *SCHEMES, "fixed time"], rows)


def plot_preprocessing(records: Records, sizes: list[int], path: Path) -> None:
    figure = Figure(figsize=(6, 3.8), layout="constrained")
    axes = figure.subplots()
    for sampler, label in (("textbook", "textbook sampler, scaled up from a part"), ("cpu", "cetabu on the CPU")):
        seconds = [records[f"samplers:{nodes}"][sampler] for nodes in sizes]
        axes.plot(sizes, seconds, "o-", label=label)
        for point in zip(sizes, seconds, strict=True):
            axes.annotate(f"{point[1]:.3g}", point, xytext=(0, 6), textcoords="offset points", ha="center")
    axes.set(xlabel="n", ylabel="seconds", yscale="log", xticks=sizes, title="CE preprocessing")
    axes.margins(y=0.15)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    with atomic(path, binary=True) as file:
        figure.savefig(file, format="png", dpi=100, metadata={"Software": None})
