"""What CE did in a solve."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from cetabu_gpu.ce.loop import Sampling, cross_entropy, uniform_table
from cetabu_gpu.ce.reduction import Reduction
from cetabu_gpu.ce.statistics import PICTURED_STOPS, picture
from cetabu_gpu.io.reading import as_problem
from cetabu_gpu.model.encoding import encode
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.result import CeIteration, Result
from cetabu_gpu.model.route import Route
from cetabu_gpu.plotting.panels import BLUE, RED, new_axes
from cpu_fallback.backend import CpuBackend
from cpu_fallback.kernel_tools.threads import Workers
from cpu_fallback.model import successor_table

_SEPARATE_ITERATIONS = (1, 5, 10, 20)  # that are shown of a run which is made for the picture


def draw_convergence(history: Sequence[CeIteration], costs: Axes, spread: Axes) -> None:
    iteration, best, elite_worst, entropy, arcs, _ = np.array(history, float).T
    style: dict[str, Any] = {"marker": "o", "markersize": 3, "linewidth": 1}
    costs.plot(iteration, elite_worst, color="0.55", label="the elite's worst", **style)
    costs.plot(iteration, best, color=BLUE, label="best", **style)
    costs.set(title="CE's samples", ylabel="cost")
    costs.legend(frameon=False)
    spread.plot(iteration, entropy, color=BLUE, **style)
    spread.set_title("CE's model")
    spread.set_ylabel("entropy, nats", color=BLUE)
    distinct = spread.twinx()
    distinct.plot(iteration, arcs, color=RED, **style)
    distinct.set_ylabel("arcs of the elite", color=RED)
    for ax in (costs, spread, distinct):
        ax.set_xlabel("iteration")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.spines[["top", "right"] if ax is costs else ["top"]].set_visible(False)


def plot_probabilities(problem: Any, result: Result | Reduction, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """The arc probabilities after up to four iterations of the solve's CE, on the tour's first 50 stops.

    Rows and columns are in the tour's order, so its arcs lie just above the diagonal. It takes four axes.
    A reduction's tour is its cheapest.
    Where the result has no model, a small run from a uniform one is made, and the title says so.
    """
    axes = new_axes(len(_SEPARATE_ITERATIONS)) if axes is None else axes
    tour = result.elite_tours[0].tolist() if isinstance(result, Reduction) else result.tour
    stops = tour[:PICTURED_STOPS]
    pictures = result._ce_pictures or _separate_run(as_problem(problem), stops, result)
    for ax, (iteration, shares) in zip(axes, pictures.items(), strict=False):
        ax.imshow(shares, cmap="Blues", norm=PowerNorm(0.5, 0, 1), interpolation="nearest")
        ax.set(xticks=[], yticks=[], xlabel=f"iteration {iteration}")
    for ax in axes[len(pictures) :]:
        ax.set_axis_off()
    whose = "this solve's CE" if result._ce_pictures else "a separate run of CE"
    axes[0].set_ylabel("from, in tour order")
    axes[0].set_title(f"Arc probabilities in {whose}, on {len(stops)} stops", loc="left")
    return axes


def _separate_run(problem: Problem, stops: list[int], result: Result | Reduction) -> dict[int, Array]:
    if isinstance(result, Result) and result.places:
        problem = problem.details.matrix or problem
        stops = [result.places[stop] for stop in stops]
    costs = problem.costs[np.ix_(stops, stops)]
    if len(stops) < 2:
        return dict.fromkeys(_SEPARATE_ITERATIONS, np.zeros((1, 1)))
    finite = costs[np.isfinite(costs)]
    codes = encode(Route(Problem(np.where(np.isfinite(costs), costs, finite.max() + np.ptp(finite))))).costs
    elites = list[tuple[Array, Array]]()
    with Workers(1) as workers:
        sampling = Sampling(uniform_table(len(stops)), samples=10_000, elite=100, iterations=_SEPARATE_ITERATIONS[-1])
        cross_entropy(CpuBackend(codes, workers), sampling, getattr(result, "seed", 0), lambda: True, elites.append)
    tables = {iteration: successor_table(elites[iteration - 1][0]) for iteration in _SEPARATE_ITERATIONS}
    return {iteration: picture(table, np.arange(len(stops))) for iteration, table in tables.items()}
