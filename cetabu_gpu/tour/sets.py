"""The method for sets without any other rule."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.bounds.assignment import solve_assignment
from cetabu_gpu.model.encoding import LARGEST_TOTAL
from cetabu_gpu.model.problem import Array, Problem, lowest_columns, submatrix
from cetabu_gpu.model.route import Route, following
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.cooling import Cooling, Run, runs_until_the_limit
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.tour.exact import ALWAYS_PROVEN
from cetabu_gpu.tour.plain.graph import runs_both_ways
from cetabu_gpu.tour.plain.sets import SetSlice, SetTable, SetTours, anneal_sets
from cetabu_gpu.tour.task import Method, Task, apply_method
from cpu_fallback.kernel_tools.random_numbers import stream

_NEIGHBOURS = 32
_HEAT = 0.8  # the first temperature, over the mean arc of the first tour
_LEAST_LEG = 0.1  # so that a first tour of free arcs still has some heat
_COOLING = 18.0  # the first temperature over the last
_STEPS_A_PAIR = 6  # of sets, in one run. Several such runs end better than one long one.
_UNTIMED_RUNS = 4
_MOST_UNTIMED_WORK = 50_000_000  # steps times sets, in each of them
_WORK_IN_A_SLICE = 60_000  # steps times sets: a few milliseconds
_FEWEST_SLICES = 30
_BOUND_SHARE = 0.05  # of the time left
_SHARE_BEFORE_A_PROOF = 0.1  # likewise
_NO_ORDER = np.zeros(0, np.int64)


def solve_sets(solve_plain: Method, task: Task, budget: Budget, best: Incumbent) -> None:
    sets = _all_sets(task.encoding.route)
    if len(sets) == 1 or not all(sets):
        best.offer(np.array(sets[0][:1] or [0]))
        best.raise_bound(best.total if all(sets) else best.objective.forbidden)
        return
    with budget.watch.abandoning_compilation():
        with budget.stage("prior"):
            members = np.concatenate(sets)
            costs = submatrix(task.costs, members).astype(
                np.int32 if task.costs.max() < 2**31 else np.int64, copy=False
            )
            table = _table(costs, sets)
        with budget.stage("bound"):
            between = np.minimum.reduceat(table.least_out_of, table.first[:-1], axis=1, dtype=np.int64)
            np.fill_diagonal(between, 0)
            best.raise_bound(solve_assignment(between, budget.share(_BOUND_SHARE).in_time).bound)
        is_proven = task.settings.prove or len(task.costs) <= ALWAYS_PROVEN
        with budget.stage("ruin"):
            share = budget.share(_SHARE_BEFORE_A_PROOF) if is_proven else budget
            for tour in _search(costs, table, task, share, is_proven):
                best.offer(members[tour])
        if is_proven and budget.keep_going():
            with budget.stage("proof"):
                _prove(solve_plain, task.costs, sets, task, budget, best)


def _all_sets(route: Route) -> list[list[int]]:
    """Every other node is a set of its own. A named start or end is its set's choice."""
    named = {node for node in (route.start, route.last) if node is not None}
    sets = [
        list(named.intersection(members) or members) if len(named.intersection(members)) < 2 else []
        for members in route.sets
    ]
    others = set(range(route.nodes)).difference(*route.sets)
    return sets + [[node] for node in sorted(others)]


def _table(costs: Array, sets: list[list[int]]) -> SetTable:
    first = np.cumsum([0, *map(len, sets)])
    set_of = np.repeat(np.arange(len(sets)), np.diff(first))
    into = np.ascontiguousarray(costs.T)
    spans = list(itertools.starmap(slice, itertools.pairwise(first)))
    least_into, least_out_of = (np.array([matrix[span].min(axis=0) for span in spans]) for matrix in (into, costs))
    distance = np.ascontiguousarray(np.minimum(least_into, least_out_of).T)
    distance[np.arange(len(costs)), set_of] = -1
    neighbours = np.ascontiguousarray(lowest_columns(distance, min(_NEIGHBOURS, len(sets))), np.int64)
    return SetTable(first, set_of, neighbours, into, least_into, least_out_of)


def _search(costs: Array, table: SetTable, task: Task, budget: Budget, is_brief: bool) -> Iterator[Array]:
    """The best tours of runs from fresh starts. With a time limit, the last one takes the time that is left."""
    size = len(table.first) - 1
    fills_the_time = budget.is_timed and not is_brief
    steps = min(_STEPS_A_PAIR * (size + 10) ** 2, math.inf if fills_the_time else _MOST_UNTIMED_WORK / size)
    each = int(max(1, min(_WORK_IN_A_SLICE / (size + 50), steps / _FEWEST_SLICES)))
    count = budget.threads if fills_the_time else _UNTIMED_RUNS
    workers = [SetTours.empty(len(costs), size) for _ in range(count)]

    def run(turn: int, steps: float, _: int, number: int) -> None:
        tours = workers[number]
        length = Run(steps, budget)
        order = np.random.default_rng(task.seed_of("sets", number, turn)).permutation(size)
        key = stream(task.settings.seed, "first tour", number, turn)
        anneal_sets(costs, table, tours, order, SetSlice(0, 0.0, False, key))
        is_two_way = runs_both_ways(costs, tours.current[:size])
        legs = costs[tours.current[:size], following(tours.current[:size])]
        legs = legs[legs < task.encoding.forbidden]
        cooling = Cooling(_HEAT * max(float(legs.mean()) if len(legs) else 0, _LEAST_LEG), _COOLING)
        for done in itertools.count(0, each):
            if (progress := length.progress(done)) >= 1 or not budget.in_time():
                return
            key = stream(task.settings.seed, number, turn, done)
            anneal_sets(costs, table, tours, _NO_ORDER, SetSlice(each, cooling.temperature(progress), is_two_way, key))
            budget.count_routes(each)

    runs = runs_until_the_limit(steps, budget) if fills_the_time and budget.keep_going() else [steps]
    for turn, length in enumerate(runs):
        budget.workers.each(count, functools.partial(run, turn, length))
        yield from (tours.best[:size] for tours in workers)


def _prove(
    solve_plain: Method, costs: Array, sets: list[list[int]], task: Task, budget: Budget, best: Incumbent
) -> None:
    """By the transformation of Noon and Bean (1993): a tour goes round each set for nothing, and pays a toll to leave.

    It leaves from the member before the one that it entered at, by that one's arcs.
    """
    members = np.concatenate(sets)
    onward = np.concatenate([np.roll(members, -1) for members in sets])
    cutoff = min(best.total + 1, best.objective.forbidden)
    cutoff = min(cutoff, len(sets) * int(costs.max()) + 1)
    shift = max(0, (4 * cutoff * len(members) ** 2 * (len(sets) + 1)).bit_length() - LARGEST_TOTAL.bit_length() + 1)
    toll = (cutoff >> shift) + 1
    arcs = costs[np.ix_(onward, members)].astype(np.int64)
    plain = np.where(arcs < cutoff, arcs >> shift, toll) + toll
    first = 0
    for of_one_set in sets:
        inside = np.arange(first, first + len(of_one_set))
        plain[np.ix_(inside, inside)] = 2 * toll
        plain[inside, np.roll(inside, -1)] = 0
        first += len(of_one_set)
    settings = replace(task.settings, prove=True, target=None)
    found = apply_method(
        solve_plain, Route(Problem(plain)), settings, Backends("cpu", budget.workers), (), budget.apart()
    )
    set_of = np.repeat(np.arange(len(sets)), list(map(len, sets)))[found.tour]
    entered = members[found.tour[set_of != np.roll(set_of, 1)]]
    if len(entered) == len(sets):
        best.offer(entered)
    least = found.least_value - len(sets) * toll
    best.raise_bound(cutoff if least > cutoff - 1 >> shift else int(least) << shift)
