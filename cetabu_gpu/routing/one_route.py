"""The search for one vehicle's route: the engines take turns, and the bound and the proofs follow."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.bounds.proof import prove
from cetabu_gpu.model.problem import Array
from cetabu_gpu.routing.alongside import fixed_chains
from cetabu_gpu.routing.engines.annealing import Annealing
from cetabu_gpu.routing.engines.beam_search import BeamSearch
from cetabu_gpu.routing.engines.chains import ChainSearch
from cetabu_gpu.routing.engines.cross_entropy import CrossEntropy
from cetabu_gpu.routing.engines.descent import improve_routes
from cetabu_gpu.routing.engines.engine import Engine, SearchSpace
from cetabu_gpu.routing.portfolio import Portfolio, play_rounds
from cetabu_gpu.routing.relaxations import is_nearly_plain, raise_bound, solve_without_rules
from cetabu_gpu.routing.ruin.search import RuinAndRecreate
from cetabu_gpu.routing.selection import RuledTask, is_always_proven
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent

_PLAIN_SHARE = 0.4  # of the time left


def search_routes(
    task: RuledTask,
    tools: set[str],
    prepared: tuple[SearchSpace, Assignment | None],
    ruin: RuinAndRecreate | None,
    given: list[Array],
    budget: Budget,
    best: Incumbent,
) -> None:
    problem = task.problem
    settings = task.settings
    space, assignment = prepared
    best.raise_bound(space.floor)
    beam = BeamSearch(space)
    if is_always_proven(problem):
        beam.widen_to_the_full(budget, best)
    elif "enumeration" in tools:
        return
    if budget.is_over():
        return
    if is_nearly_plain(problem):
        given = [*given, *solve_without_rules(problem, settings, budget.share(_PLAIN_SHARE), best)]
    if shortcuts.HARD_WINDOWS.covers(problem.declared) and not ruin:
        with budget.stage("search"):
            routes = np.array([best.tour, *given])
            for route, score in zip(routes, improve_routes(space, routes, budget, best).tolist(), strict=False):
                space.elite.add(route, score)

    makers: dict[str, Callable[[], Engine | None]] = {
        "beam": lambda: beam,
        "ce": lambda: CrossEntropy(space, settings.ce, task.backends, settings.seed),
        "anneal": lambda: Annealing(space, settings.seed),
        "ruin": lambda: ruin,
        "chains": lambda: ChainSearch(space, settings.chains, settings.seed),
    }
    engines = [engine for name, make in makers.items() if name in tools and (engine := make())]
    has_potentials = assignment and assignment.complete and space.costs_are_a_floor
    _run_engines(
        task, engines, space.floor, assignment if has_potentials and "plain bound" in tools else None, budget, best
    )
    if settings.prove and "full beam" in tools:
        with budget.stage("proof"):
            beam.widen_to_the_full(budget, best)
            if "branch and cut" in tools and assignment and assignment.complete and budget.keep_going():
                prove(problem.relaxed_costs(), assignment, budget, best)  # it passes over tours that break a rule


def _run_engines(
    task: RuledTask, engines: list[Engine], floor: int, assignment: Assignment | None, budget: Budget, best: Incumbent
) -> None:
    """With a time limit the chains are one engine among the others. Without one, they do fixed work."""
    settings = task.settings
    alongside: AbstractContextManager[Budget] = nullcontext(budget)
    if (
        engines
        and isinstance(chains := engines[-1], ChainSearch)
        and (settings.chains.evaluations or not budget.is_timed)
    ):
        engines = engines[:-1]
        alongside = fixed_chains(chains, task.backends, budget, best)
    with alongside as shared:

        def bound_once() -> None:
            nonlocal assignment
            if assignment and best.has_tour and shared.keep_going():
                raise_bound(task.problem, assignment, settings, shared, best)
                assignment = None

        fills_the_time = budget.is_timed and not settings.prove
        if fills_the_time and len(engines) == 1 and isinstance(engines[0], RuinAndRecreate):
            bound_once()
            engines[0].search_alone(shared, best)
        elif engines:
            play_rounds(Portfolio(engines, floor), shared, best, fills_the_time, bound_once)
        bound_once()
