"""From an encoded problem to what the engines search: the potentials, their bound, and the sparse graph."""

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment, solve_assignment
from cetabu_gpu.model.route import Route
from cetabu_gpu.routing.engines.engine import Elite, SearchSpace
from cetabu_gpu.routing.engines.graph import make_graph
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.rules.encoder import Effort
from cetabu_gpu.runtime.budget import Budget
from cpu_fallback.rules import REQUIRED

ELITE = 6  # enough to teach CE varied arcs, and few enough that all are good
# Narrowing the windows and listing all arcs take a tenth of this for each arc. A shorter limit does without them.
_SECONDS_AN_ARC = 7e-6
_ALWAYS_THOROUGH = 100  # stops
_LARGEST_THOROUGH = 1000
_FEW_ARCS = 24  # of each node, where not all are listed
_ASSIGNMENT_SHARE = 0.1  # of the time left


def affordable_effort(route: Route, has_windows: bool, budget: Budget, proves: bool = False) -> Effort:
    nodes = route.nodes
    has_time = nodes <= _LARGEST_THOROUGH and budget.watch.limit >= _SECONDS_AN_ARC * nodes**2
    return Effort(proves or not has_windows or nodes <= _ALWAYS_THOROUGH or has_time, budget.in_time)


def prepare_space(
    problem: EncodedProblem, is_thorough: bool, seed: int, budget: Budget, elite: Elite | None = None
) -> tuple[SearchSpace, Assignment | None]:
    """Where stops may be skipped there is no assignment: each stop then costs at least its best arc or its penalty."""
    rules = problem.rules
    allowed = problem.known.allowed
    stops = rules.stops.copy()
    assignment = None
    if problem.declared.optional:
        row = np.zeros(len(stops), np.int64)
        column = rules.costs.min(axis=0, where=allowed, initial=rules.forbidden)
        stops["column"] = np.where(stops["penalty"] == REQUIRED, column, np.minimum(column, stops["penalty"]))
        stops["column"][0] = 0
    else:
        share = budget if is_thorough else budget.share(_ASSIGNMENT_SHARE)
        assignment = solve_assignment(problem.relaxed_costs(), share.in_time)
        row = assignment.row
        stops["column"] = assignment.column
    rules = rules._replace(stops=stops)
    is_a_floor = problem.prices.costs_are_a_floor and shortcuts.PARTIAL_ROUTES.covers(problem.declared)
    space = SearchSpace(
        rules=rules,
        graph=make_graph(rules, allowed, row, seed, None if is_thorough else _FEW_ARCS),
        known=problem.known,
        loose_pairs=problem.loose_pairs,
        # The arc from the end back to the start is no part of a route, so neither are its potentials.
        floor=sum(row[:-1].tolist()) + sum(stops["column"][1:].tolist()) if is_a_floor else 0,
        costs_are_a_floor=is_a_floor,
        elite=elite or Elite(ELITE),
    )
    return space, assignment
