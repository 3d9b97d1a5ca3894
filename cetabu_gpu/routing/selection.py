"""Which engines suit a problem with rules, and how they are run side by side."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.model.settings import ChainParams, Settings
from cetabu_gpu.routing.alongside import fixed_chains
from cetabu_gpu.routing.engines.annealing import Annealing
from cetabu_gpu.routing.engines.chains import ChainSearch
from cetabu_gpu.routing.engines.cross_entropy import CrossEntropy
from cetabu_gpu.routing.engines.engine import Engine, SearchSpace
from cetabu_gpu.routing.portfolio import Portfolio, play_rounds
from cetabu_gpu.routing.relaxations import raise_bound
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.declared import Support
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.chain_moves import movable_places
from cpu_fallback.rules import HARD

_LARGEST_MACHINE = 150  # nodes. On more, the chains need longer than ruin and recreate to get anywhere.
_LARGEST_ANNEALED = 250  # nodes. With windows on more, it only takes time from ruin and recreate.


class RuledTask(NamedTuple):
    problem: EncodedProblem
    settings: Settings
    backends: Backends
    is_thorough: bool
    done: set[str]  # the stages that need not run again on finer codes


class Entry(NamedTuple):
    support: Support | None  # None for an engine that only walks whole routes, and so keeps any rule
    pays: Callable[[RuledTask, SearchSpace], object]  # whether it is worth its time there
    make: Callable[[RuledTask, SearchSpace], Engine] | None = None  # None if the first routes have made it


def _beam_pays(task: RuledTask, space: SearchSpace) -> bool:
    return task.is_thorough and space.costs_are_a_floor and not task.problem.declared.optional


def _ce_pays(task: RuledTask, space: SearchSpace) -> bool:
    return bool(task.settings.ce.samples) or not space.rules.is_timed  # with windows it adds nothing


def _annealing_pays(task: RuledTask, space: SearchSpace) -> bool:
    return task.is_thorough and (not space.rules.is_timed or space.nodes <= _LARGEST_ANNEALED)


def _ruin_pays(task: RuledTask, space: SearchSpace) -> bool:
    """Not on a small machine, where only lateness counts and any order will do. The chains alone are then best."""
    rules = space.rules
    is_hard = (rules.stops["late_price"] == HARD) & (rules.stops["closes"] < rules.violation)
    is_a_machine = not (is_hard.any() or len(rules.pairs) or rules.has_loads or task.problem.declared.optional)
    return not (is_a_machine and task.problem.declared.minimise == "lateness" and space.nodes <= _LARGEST_MACHINE)


def _chains_pay(task: RuledTask) -> bool:
    """Where no other engine judges a move in O(1), or where they are asked for."""
    declared = task.problem.declared
    is_quick = shortcuts.HARD_WINDOWS.covers(declared) or (declared.optional and _QUICK_SKIPPING.covers(declared))
    return not is_quick or task.settings.chains != ChainParams()


_QUICK_SKIPPING = shortcuts.QUICK_INSERTION._replace(objectives=("cost", "finish"))
ENGINES = {
    "beam": Entry(shortcuts.PARTIAL_ROUTES, _beam_pays),
    "ce": Entry(
        shortcuts.HARD_WINDOWS,
        _ce_pays,
        lambda task, space: CrossEntropy(space, task.settings.ce, task.backends, task.settings.seed),
    ),
    "anneal": Entry(shortcuts.HARD_WINDOWS, _annealing_pays, lambda task, space: Annealing(space, task.settings.seed)),
    "ruin": Entry(shortcuts.PARTIAL_ROUTES, _ruin_pays),
    "chains": Entry(
        None,
        lambda task, _: _chains_pay(task),
        lambda task, space: ChainSearch(space, task.settings.chains, task.settings.seed),
    ),
}


def choose_engines(task: RuledTask, space: SearchSpace, ready: dict[str, Engine]) -> dict[str, Engine]:
    asked = task.settings.engines
    engines = {}
    for name, entry in ENGINES.items():
        is_able = entry.support.covers(task.problem.declared) if entry.support else movable_places(space.rules) > 1
        is_wanted = name not in asked.left_out and (name in asked.forced or entry.pays(task, space))
        if is_able and is_wanted and (entry.make or name in ready):
            engines[name] = entry.make(task, space) if entry.make else ready[name]
    return engines


def suits_gpu_chains(task: RuledTask, budget: Budget) -> bool:
    """With a time limit. Where stops may be skipped, they would only take the CPU's time from ruin and recreate."""
    asked = task.settings.engines
    is_wanted = "chains" in asked.forced or _chains_pay(task) or bool(task.problem.declared.optional)
    is_able = movable_places(task.problem.rules) > 1 and "chains" not in asked.left_out
    return budget.is_timed and not task.settings.chains.evaluations and is_wanted and is_able


def run_engines(
    task: RuledTask,
    space: SearchSpace,
    engines: dict[str, Engine],
    assignment: Assignment | None,
    budget: Budget,
    best: Incumbent,
) -> None:
    """With a time limit the chains are one engine among the others. Without one, they do fixed work."""
    settings = task.settings
    chains = engines.get("chains")
    alongside: AbstractContextManager[Budget] = nullcontext(budget)
    if isinstance(chains, ChainSearch) and (settings.chains.evaluations or not budget.is_timed):
        del engines["chains"]
        alongside = fixed_chains(chains, task.backends, budget, best)
    has_bound = assignment is None or not assignment.complete or not space.costs_are_a_floor
    with alongside as shared:

        def after_a_round() -> None:
            nonlocal has_bound
            if assignment and best.has_tour and not has_bound and shared.keep_going():
                has_bound = True
                raise_bound(task.problem, assignment, settings, shared, best)

        if engines:
            portfolio = Portfolio(list(engines.values()), space.floor)
            play_rounds(portfolio, shared, best, budget.is_timed and not settings.prove, after_a_round)
        after_a_round()
