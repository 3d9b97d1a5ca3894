"""All the plots of a solve on one sheet."""

import os
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from cetabu_gpu.io.reading import as_problem
from cetabu_gpu.io.writing import PLOT_SUFFIXES, atomic, check_writable, printable
from cetabu_gpu.model.result import Result
from cetabu_gpu.model.units import rounded
from cetabu_gpu.plotting.panels import SHOWN_ITERATIONS, plot_history, plot_probabilities, plot_route, plot_timeline
from cetabu_gpu.rules.declared import rules_of
from cetabu_gpu.rules.time_style import NUMBER
from cetabu_gpu.runtime.quiet import hiding_warnings


def save_plot(path: str | os.PathLike[str], problem: Any, result: Result) -> None:
    """Write a .png, .svg or .pdf file. It needs no screen."""
    check_writable(path := Path(path), PLOT_SUFFIXES)
    problem = as_problem(problem)
    figure = Figure(figsize=(10, 7), layout="constrained")
    figure.suptitle(
        f"{printable(result.name)}: cost {rounded(result.cost)}, {result.status}", parse_math=False, fontweight="bold"
    )
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(1.55 if result.finish is None else 0.8, 1))[
        :, 0
    ]
    if problem.coordinates is None:
        plot_history(result, top.subplots())
    else:
        left, right = top.subplots(1, 2)
        plot_route(problem, result, left)
        plot_history(result, right)
    if result.finish is None:
        _add_probabilities(bottom, problem, result)
    elif result.tour:
        timeline = plot_timeline(result, bottom.subplots())
        if (rules := rules_of(problem)) and rules.style.form != NUMBER:
            timeline.set_xticks(rules.style.ticks(*timeline.get_xlim()))
            timeline.xaxis.set_major_formatter(lambda time, _: rules.style.show(time).replace(" ", "\n"))
    with atomic(path, binary=True) as file, hiding_warnings(message="Glyph"):  # a label in a script that the font lacks
        figure.savefig(
            file,
            format=path.suffix[1:].lower(),
            dpi=100,
            metadata={"Software": None} if path.suffix == ".png" else None,
        )


def _add_probabilities(bottom: Any, problem: Any, result: Result) -> None:
    panels = list(bottom.subplots(1, len(SHOWN_ITERATIONS)))
    plot_probabilities(problem, result, panels)
    bottom.suptitle(panels[0].get_title("left"))
    panels[0].set_title("", loc="left")
    bottom.colorbar(panels[0].images[0], ax=panels, shrink=0.75, ticks=[0, 0.1, 0.5, 1])
