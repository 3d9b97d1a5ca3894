"""The method for precedences and time windows: beam search, CE and annealing round one incumbent, and a bound."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cetabu_gpu.bounds.ascent import ascend
from cetabu_gpu.bounds.assignment import Assignment, solve_assignment
from cetabu_gpu.bounds.proof import prove
from cetabu_gpu.ce.choice import Backends
from cetabu_gpu.methods.auto import solve_auto
from cetabu_gpu.methods.portfolio import Portfolio
from cetabu_gpu.methods.task import Task
from cetabu_gpu.model.encoding import encode
from cetabu_gpu.model.problem import EXACT_FLOATS, Array, Problem
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.rules import Rules
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.runtime.watch import Watch
from cetabu_gpu.search.rules.annealing import Annealing
from cetabu_gpu.search.rules.engine import Champions, Ground
from cetabu_gpu.search.rules.learning import CrossEntropy, improve_paths
from cetabu_gpu.search.rules.lists import make_lists
from cetabu_gpu.search.rules.puzzle import Puzzle, make_puzzle
from cetabu_gpu.search.rules.widening import BeamSearch

_ALWAYS_PROVEN = 17  # nodes of the path. The beam holds all their states in a fraction of a second.
_CHAMPIONS = 6  # enough to teach CE varied arcs, and few enough that all are good
_FEWEST_ROUNDS = 3
_MOST_ROUNDS = 6  # without a limit. In between, a round without gain ends the search.
_ASCENT_STEPS = 60  # few, because the bound leaves out most of what the rules cost
# A large problem that keeps this share of its arcs is nearly a plain one, whose search is far better at that size.
_LOOSE_NODES = 150
_LOOSE_SHARE = 0.9
_PLAIN_SHARE = 0.4
_BOUND_SHARE = 0.03  # of the time left


def apply_rules(
    route: Route, rules: Rules, settings: Settings, backends: Backends, initial: Sequence[Array], budget: Budget
) -> Incumbent:
    """Run the method, and again on finer codes if its tour shows that huge numbers had blurred the small ones."""
    with budget.stage("prepare"):
        puzzle = make_puzzle(route, rules, settings.minimise, budget.in_time)
        best = Incumbent(puzzle, budget.watch, settings.target)
        given = [puzzle.in_order(puzzle.path(tour)) for tour in initial]
        for number, (tour, path) in enumerate(zip(initial, given, strict=True), start=1):
            if puzzle.timetable(puzzle.path(tour)) is None:
                warnings.warn(f"initial tour {number} breaks a rule, so it only serves as a guide.", stacklevel=4)
            best.offer(path)
        best.offer(np.arange(puzzle.nodes, dtype=np.uint16))
    while True:
        solve_with_rules(puzzle, settings, backends, given, budget._replace(is_over=best.ends_the_search), best)
        if not best.needs_finer_unit or budget.watch.stopped_by:
            return best
        with budget.stage("prepare"):
            backends.release()
            stops = puzzle.stops(best.tour)
            given = []
            puzzle = make_puzzle(route, rules, settings.minimise, budget.in_time, stops)
            best.tour = puzzle.path(np.append(stops, np.arange(len(stops), route.nodes)))
            best.recode(puzzle)


def solve_with_rules(
    puzzle: Puzzle, settings: Settings, backends: Backends, given: list[Array], budget: Budget, best: Incumbent
) -> None:
    with budget.stage("prior"):
        assignment = solve_assignment(puzzle.relaxed_costs(), budget.in_time)
        ground = prepare_ground(puzzle, assignment, settings.seed)
        best.raise_bound(max(assignment.bound, int(puzzle.known.earliest[-1]) * puzzle.book.scores_finish))
    beam = BeamSearch(ground)
    if puzzle.nodes <= _ALWAYS_PROVEN:
        _widen_to_the_full(beam, budget, best)
    if budget.is_over():
        return
    if puzzle.nodes > _LOOSE_NODES and puzzle.known.allowed.mean() > _LOOSE_SHARE and not puzzle.rules.windows:
        given = [*given, *_solve_without_rules(puzzle, settings, budget.share(_PLAIN_SHARE), best)]
    with budget.stage("search"):
        paths = np.array([best.tour, *given])
        for path, score in zip(paths, improve_paths(ground, paths, budget, best).tolist(), strict=False):
            ground.elite.add(path, score)

    learner = CrossEntropy(ground, settings.ce, backends, settings.seed)
    portfolio = Portfolio([beam, learner, Annealing(ground, settings.seed)], ground.floor)
    has_ascended = not assignment.complete
    while budget.keep_going():
        before = best.total
        portfolio.play_round(budget, best)
        if best.has_tour and not has_ascended and budget.keep_going():  # its steps are sized by a tour's cost
            has_ascended = True
            with budget.stage("bound"):
                ascend(puzzle.relaxed_costs(), assignment, _ASCENT_STEPS, budget.share(_BOUND_SHARE), best)
        has_converged = portfolio.rounds >= (
            _FEWEST_ROUNDS + 1 if before == best.total and best.has_tour else _MOST_ROUNDS
        )
        if has_converged and (settings.prove or not budget.is_timed):
            break
    if settings.prove:
        _prove(puzzle, assignment, beam, budget, best)


def prepare_ground(puzzle: Puzzle, assignment: Assignment, seed: int) -> Ground:
    book = puzzle.book._replace(column=assignment.column)
    lists = make_lists(book, puzzle.known.allowed, assignment, seed)
    return Ground(book, lists, puzzle.known, assignment.bound, Champions(_CHAMPIONS))


def _widen_to_the_full(beam: BeamSearch, budget: Budget, best: Incumbent) -> None:
    width = beam.first_effort
    while beam.can_widen and budget.keep_going():
        beam.run(width, budget, best)
        width *= beam.growth


def _solve_without_rules(puzzle: Puzzle, settings: Settings, budget: Budget, best: Incumbent) -> list[Array]:
    """The plain method on the allowed arcs gives a bound, and a tour that is then put in order."""
    costs = puzzle.relaxed_costs()
    if costs.max(where=costs < puzzle.forbidden, initial=0) >= EXACT_FLOATS or not budget.keep_going():
        return []
    encoding = encode(Route(Problem(np.where(costs < puzzle.forbidden, costs, np.inf), integral=True)))
    plain = Incumbent(encoding, Watch())
    settings = replace(settings, time_limit=None, prove=False)
    task = Task(encoding, settings, Backends("cpu", budget.workers))
    solve_auto(task, budget._replace(is_over=plain.ends_the_search), plain)
    best.raise_bound(
        int(encoding.bound(min(-(-plain.bound // 1), plain.total, encoding.forbidden))) if plain.has_tour else 0
    )
    best.offer(path := puzzle.in_order(np.roll(plain.tour, -int(plain.tour.argmin()))))
    return [path]


def _prove(puzzle: Puzzle, assignment: Assignment, beam: BeamSearch, budget: Budget, best: Incumbent) -> None:
    """The beam, as wide as memory allows. Then branch and cut, which passes over tours that break a rule."""
    with budget.stage("proof"):
        _widen_to_the_full(beam, budget, best)
        if assignment.complete and budget.keep_going():
            prove(puzzle.relaxed_costs(), assignment, budget, best)
