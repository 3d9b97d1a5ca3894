"""All the plots of a solve on one sheet."""

import os
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from cetabu_gpu.ce.reduction import Reduction
from cetabu_gpu.io.reading import as_problem
from cetabu_gpu.io.writing import PLOT_SUFFIXES, atomic, check_writable, printable
from cetabu_gpu.model.result import Result
from cetabu_gpu.model.units import rounded
from cetabu_gpu.plotting.learning import draw_convergence, plot_probabilities
from cetabu_gpu.plotting.panels import plot_history, plot_route, plot_timeline
from cetabu_gpu.rules.declared import rules_of
from cetabu_gpu.rules.time_style import NUMBER, TimeStyle
from cetabu_gpu.runtime.quiet import hiding_warnings


def save_plot(path: str | os.PathLike[str], problem: Any, result: Result | Reduction) -> None:
    """Write a .png, .svg or .pdf file. It needs no screen."""
    check_writable(path := Path(path), PLOT_SUFFIXES)
    problem = as_problem(problem)
    rules = rules_of(problem)
    style = rules.style if rules else TimeStyle.of_costs(problem.unit)
    if isinstance(result, Reduction):
        title = f"{printable(problem.name)}: {result.graph.nnz:,} arcs kept"
        ce_history = result.history
        has_times = False
    else:
        title = f"{printable(result.name)}: cost {rounded(result.cost)}, {result.status}"
        ce_history = result.ce_history if result.finish is None else []
        has_times = result.finish is not None and bool(result.tour) and not style.is_distance
    has_ce = bool(ce_history)
    heights = [3.4, *[2.4] * has_ce, *[2.8] * (has_ce and bool(result._ce_pictures)), *[4] * has_times]
    figure = Figure(figsize=(10, max(4.5, sum(heights))), layout="constrained")
    figure.suptitle(title, parse_math=False, fontweight="bold")
    top, *others = figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights)[:, 0]
    if problem.coordinates is None:
        plot_history(result, top.subplots())
    else:
        left, right = top.subplots(1, 2)
        plot_route(problem, result, left)
        plot_history(result, right)
    if has_ce:
        draw_convergence(ce_history, *others[0].subplots(1, 2))
        for row in others[1:]:
            _add_probabilities(row, problem, result)
    if has_times:
        timeline = plot_timeline(result, others[0].subplots())
        if style.form != NUMBER:
            timeline.set_xticks(style.ticks(*timeline.get_xlim()))
            timeline.xaxis.set_major_formatter(lambda time, _: style.show(time).replace(" ", "\n"))
    save_figure(path, figure)


def save_figure(path: Path, figure: Figure) -> None:
    metadata = {"Software": None} if path.suffix == ".png" else None
    with atomic(path, binary=True) as file, hiding_warnings(message="Glyph"):  # a label in a script that the font lacks
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=100, metadata=metadata)


def _add_probabilities(row: Any, problem: Any, result: Result | Reduction) -> None:
    panels = list(row.subplots(1, len(result._ce_pictures), squeeze=False)[0])
    plot_probabilities(problem, result, panels)
    row.suptitle(panels[0].get_title("left"))
    panels[0].set_title("", loc="left")
    row.colorbar(panels[0].images[0], ax=panels, shrink=0.75, ticks=[0, 0.1, 0.5, 1])
