"""The default method: prior, CE, TS-SAG and recombination, in rounds, and then a bound."""

import contextlib
import itertools

import numpy as np

from cetabu_gpu.bounds.ascent import ascend
from cetabu_gpu.bounds.assignment import Assignment, solve_assignment
from cetabu_gpu.bounds.held_karp import held_karp
from cetabu_gpu.errors import BackendError
from cetabu_gpu.problem import Array
from cetabu_gpu.run import Run
from cetabu_gpu.search.direct import nearest_neighbour
from cetabu_gpu.search.graph import rank_arcs
from cetabu_gpu.search.stages import Search

_ALWAYS_SEARCHED = 1000  # up to this size, even a time limit of zero leaves room for one descent
_MOST_CHAMPIONS = 8
_MOST_CELLS = 4_000_000  # members times nodes
_BOUND_SHARE = 0.1  # of the search's work. The search runs on all threads and the bound on one.
_LEAST_BOUND_WORK = 4000
_BOUND_WORK_A_SECOND = 30_000  # of a time limit


def run_auto(run: Run, initial: list[Array]) -> None:
    nodes, watch = len(run.costs), run.watch
    with watch.stage("prior"):
        run.offer(nearest_neighbour(run.costs))
        give_up_at = watch.seconds + watch.seconds_left / 3
        assignment = solve_assignment(run.costs, lambda: watch.seconds < give_up_at and run.keep_going())
        run.raise_bound(assignment.bound)
        if run.settled or run.needs_finer_unit or (nodes > _ALWAYS_SEARCHED and not run.keep_going()):
            return
        flat = np.zeros(nodes, np.int64)
        potentials = (assignment.row, assignment.column) if run.settings.ce.prior else (flat, flat)
        ranking = rank_arcs(run.costs, potentials[0], potentials[1], run.keep_going)
        if ranking is None:
            return
        search = Search(run, potentials, ranking)
    champions = search.improve(np.array([run.tour, *initial]), "given")[0]
    if run.settings.ce.prior and assignment.complete and (nodes <= _ALWAYS_SEARCHED or run.keep_going()):
        champions = np.vstack([_dive(search, assignment), champions[: len(initial)]])
    _rounds(search, assignment, champions, bool(initial))


def _dive(search: Search, assignment: Assignment) -> Array:
    """A few tours from the assignment solution, and many more if they come close to its bound."""
    run = search.run
    tours, totals = search.improve(search.patch_assignment(assignment, range(1)), "patched")
    for dives in (range(1, 3), range(3, 16), range(16, 64), range(64, 160)):
        is_close = totals[0] - assignment.bound < 0.1 / dives.stop * abs(run.encoding.uncoded(int(totals[0])))
        if not run.keep_going() or not (is_close or dives.start == 1):
            break
        more, more_totals = search.improve(search.patch_assignment(assignment, dives), f"dives {dives.start}")
        best = np.argsort(totals := np.append(totals, more_totals), kind="stable")[:_MOST_CHAMPIONS]
        tours, totals = np.vstack([tours, more])[best], totals[best]
    return tours


def _rounds(search: Search, assignment: Assignment, champions: Array, is_warm: bool) -> None:
    """Fresh rounds start from the prior. Renewals, between them, start from a model of the best tours."""
    run, settings = search.run, search.run.settings
    members = _first_population(run)
    is_hurried = _seconds_a_member(run) * members * 4 > run.watch.seconds_left
    if is_hurried:  # the first rounds may take all the time
        _ascend(search, assignment)
    if is_warm and run.keep_going():
        champions = _round(search, "warm", members // 2, champions, renew=True)
    for number in itertools.count():
        started = run.watch.seconds
        if run.keep_going():
            champions = _round(search, f"fresh {number}", members, champions, join=number == 0)
        seconds = run.watch.seconds - started
        if run.keep_going():
            champions = _round(search, f"renewal {number}", members // 2, champions, renew=True)
        if number == 0:
            if not is_hurried:
                _ascend(search, assignment)
            _solve_lp(run, assignment)
        # A proof starts from the best tour, and without any tour there is no result, so both get more rounds.
        last = 2 if settings.prove or run.total >= run.encoding.forbidden else 0
        if not run.keep_going() or (number >= last and (settings.time_limit is None or settings.prove)):
            return
        members = _next_population(run, members, seconds)


def _round(search: Search, name: str, members: int, champions: Array, renew: bool = False, join: bool = False) -> Array:
    """CE, TS-SAG and recombination. The champions join the population if asked, or if they have taught CE."""
    run, settings = search.run, search.run.settings
    starts = search.sample(max(2, members), name, champions if renew and settings.ce.learn else None)
    if not run.watch.keep_going():
        return champions
    tours = search.improve(starts, name)[0]
    if settings.recombination.enabled and run.keep_going():
        tours = np.vstack([tours, champions]) if renew or join else tours
        tours = search.recombine(tours, name)[None] if len(tours) > 1 else tours
    return _best_of(run, np.vstack([tours[:_MOST_CHAMPIONS], champions[: 1 if join else None]]))


def _best_of(run: Run, tours: Array) -> Array:
    by_total = {run.encoding.total(tour): tour for tour in tours[::-1]}
    return np.array([by_total[total] for total in sorted(by_total)[:_MOST_CHAMPIONS]])


def _seconds_a_member(run: Run) -> float:
    """A guess at a round's time for each member, on the slowest class that we know."""
    return float(1.7e-7 * len(run.costs) ** 1.8 / min(run.workers.count, 8))


def _first_population(run: Run) -> int:
    nodes = len(run.costs)
    members = min(200, 60 + nodes // 2, 200 * (1000 / nodes) ** 0.7)
    # Better a small population that converges than a large one that is cut off.
    affordable = 0.8 * run.watch.seconds_left / _seconds_a_member(run)
    return run.settings.tabu.starts or int(max(12, min(members, affordable)))


def _next_population(run: Run, members: int, seconds: float) -> int:
    if run.settings.tabu.starts or run.settings.time_limit is None or not run.settings.recombination.enabled:
        return members
    growth = min(3, 0.6 * run.watch.seconds_left / max(seconds, 1e-3))
    return int(max(12, min(members * growth, 1000, _MOST_CELLS // len(run.costs))))


def _ascend(search: Search, assignment: Assignment) -> None:
    run = search.run
    # A long limit should not hold up a short search, so its share is capped.
    timed = min(_BOUND_WORK_A_SECOND * (run.settings.time_limit or 0), search.work + search.nodes**2 / 20)
    # A small problem's time goes mostly to Python, which the work does not count.
    budget = max(_BOUND_SHARE * search.work, timed, _LEAST_BOUND_WORK * (search.nodes < 100))
    if assignment.complete and run.total < run.encoding.forbidden and run.keep_going():
        with run.watch.stage("bound"):
            ascend(run, assignment, budget)


def _solve_lp(run: Run, assignment: Assignment) -> None:
    """The LP can prove what the ascent only nears. It gets a share of a time limit that is long enough."""
    watch, is_needed = run.watch, run.settings.prove or run.total >= run.encoding.forbidden
    share = watch.seconds_left if is_needed else min(watch.seconds_left, (run.settings.time_limit or 0) / 8)
    if assignment.complete and share > 2e-5 * len(run.costs) ** 1.7 and run.keep_going():
        until = watch.seconds + share
        with watch.stage("bound"), contextlib.suppress(BackendError):  # without HiGHS, the ascent's bound stands
            held_karp(run, assignment, lambda: watch.seconds < until and run.keep_going())
