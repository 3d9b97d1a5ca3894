"""The one table that chooses the engines, bounds and proofs for a problem with rules."""

from collections.abc import Callable
from typing import NamedTuple

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.model.settings import ChainParams, Settings
from cetabu_gpu.routing.proofs.enumeration import LARGEST_ENUMERATED
from cetabu_gpu.routing.proofs.partition import is_provable
from cetabu_gpu.rules import shortcuts
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.encoded import EncodedProblem
from cpu_fallback.chain_moves import movable_places
from cpu_fallback.rules import HARD

# Nodes of the path. The beam holds all their labels in a fraction of a second.
_ALWAYS_PROVEN = 17
_ALWAYS_PROVEN_WITH_ANY_RULES = 13
_LARGEST_MACHINE = 150  # nodes. On more, the chains need longer than ruin and recreate to get anywhere.
_LARGEST_ANNEALED = 250  # nodes. With windows on more, it only takes time from ruin and recreate.
_SHORTEST_RECOMBINED = 2.0  # seconds. Loading HiGHS and scipy would take much of a shorter limit.
_LARGEST_RECOMBINED = 400  # stops. With more, HiGHS gets too few routes for each stop.
_FEWEST_RECOMBINED = 4  # vehicles. Fewer routes from different plans seldom fit together.


class RuledTask(NamedTuple):
    problem: EncodedProblem
    settings: Settings
    backends: Backends
    is_thorough: bool
    done: set[str]  # the stages that need not run again on finer codes


class Tool(NamedTuple):
    supports: Callable[[Rules], object]  # whether it is right for those rules
    pays: Callable[[RuledTask], object] = lambda _: True  # whether it is worth its time


def is_always_proven(problem: EncodedProblem) -> bool:
    largest = _ALWAYS_PROVEN if shortcuts.HARD_WINDOWS.covers(problem.declared) else _ALWAYS_PROVEN_WITH_ANY_RULES
    return shortcuts.PARTIAL_ROUTES.covers(problem.declared) and problem.rules.end < largest


def _has_groups(rules: Rules) -> bool:
    """Vehicles, sets or zones, and no rule that only the walk knows."""
    return shortcuts.PLANS.covers(rules) and not shortcuts.PARTIAL_ROUTES.covers(rules)


def _is_one_route(rules: Rules) -> bool:
    return not rules.vehicles


def _insertions_pay(task: RuledTask) -> object:
    problem = task.problem
    return not shortcuts.HARD_WINDOWS.covers(problem.declared) or (
        problem.rules.is_timed and not is_always_proven(problem)
    )


def _beam_pays(task: RuledTask) -> bool:
    return task.is_thorough and task.problem.prices.costs_are_a_floor and not task.problem.declared.optional


def _ce_pays(task: RuledTask) -> bool:
    return bool(task.settings.ce.samples) or not task.problem.rules.is_timed  # with windows it adds nothing


def _annealing_pays(task: RuledTask) -> bool:
    return task.is_thorough and (not task.problem.rules.is_timed or task.problem.nodes <= _LARGEST_ANNEALED)


def _ruin_pays(task: RuledTask) -> bool:
    """Not on a small machine, where only lateness counts and any order will do. The chains alone are then best."""
    rules = task.problem.rules
    declared = task.problem.declared
    is_hard = (rules.stops["late_price"] == HARD) & (rules.stops["closes"] < rules.breach)
    is_bound = is_hard.any() or len(rules.pairs) or rules.has_loads or declared.optional or declared.vehicles
    is_a_small_machine = not is_bound and declared.minimise == "lateness" and task.problem.nodes <= _LARGEST_MACHINE
    return bool(_insertions_pay(task)) and not is_a_small_machine


def _recombination_pays(task: RuledTask) -> bool:
    has_time = (task.settings.time_limit or 0) >= _SHORTEST_RECOMBINED
    has_routes = len(task.problem.asked.vehicles) >= _FEWEST_RECOMBINED
    return has_time and has_routes and len(task.problem.route.problem.costs) <= _LARGEST_RECOMBINED


def _hard_windows_pay(task: RuledTask) -> bool:
    """Not where lateness is all that counts, since a day that could be on time would not be asked for so."""
    return bool(task.problem.declared.late) and task.problem.declared.minimise != "lateness"


def _chains_pay(task: RuledTask) -> bool:
    """Where no other engine judges a move in O(1), or where they are asked for."""
    declared = task.problem.declared
    is_quick = shortcuts.HARD_WINDOWS.covers(declared) or (declared.optional and shortcuts.SKIPPING.covers(declared))
    return (not is_quick or task.settings.chains != ChainParams()) and _chains_can_move(task)


def _chains_can_move(task: RuledTask) -> bool:
    return movable_places(task.problem.rules) > 1 and not _has_groups(task.problem.declared)


def _gpu_chains_pay(task: RuledTask) -> bool:
    """Also where stops may be skipped. On the CPU, chains would there only take time from ruin and recreate."""
    is_wanted = _chains_pay(task) or (task.problem.declared.optional and _chains_can_move(task))
    is_searched = not (is_always_proven(task.problem) or _can_be_enumerated(task))
    return bool(is_wanted) and is_searched and not task.settings.chains.evaluations


def _can_be_enumerated(task: RuledTask) -> bool:
    return len(task.problem.route.problem.costs) <= LARGEST_ENUMERATED


TOOLS = {
    # Engines
    "insertions": Tool(lambda rules: rules.vehicles or shortcuts.PLANS.covers(rules), _insertions_pay),
    "beam": Tool(shortcuts.PARTIAL_ROUTES.covers, _beam_pays),
    "ce": Tool(shortcuts.HARD_WINDOWS.covers, _ce_pays),
    "anneal": Tool(shortcuts.HARD_WINDOWS.covers, _annealing_pays),
    "ruin": Tool(shortcuts.PLANS.covers, _ruin_pays),
    "trials": Tool(lambda rules: rules.vehicles and not shortcuts.PLANS.covers(rules)),
    "recombination": Tool(lambda rules: rules.vehicles and shortcuts.POOLED_ROUTES.covers(rules), _recombination_pays),
    "hard windows": Tool(shortcuts.PLANS.covers, _hard_windows_pay),
    "chains": Tool(_is_one_route, _chains_pay),
    "gpu chains": Tool(_is_one_route, _gpu_chains_pay),
    # Bounds
    "potentials": Tool(lambda rules: _is_one_route(rules) and not _has_groups(rules)),
    "plain bound": Tool(shortcuts.PLAIN_BOUNDS.covers),
    "contracted assignment": Tool(_has_groups),
    "crowding": Tool(shortcuts.ONE_CLOCK.covers, lambda task: task.problem.rules.is_timed),
    "without zones": Tool(lambda rules: _has_groups(rules) and _is_one_route(rules) and rules.together),
    # Proofs
    "full beam": Tool(
        shortcuts.PARTIAL_ROUTES.covers, lambda task: task.settings.prove or is_always_proven(task.problem)
    ),
    "branch and cut": Tool(shortcuts.PLAIN_BOUNDS.covers, lambda task: task.settings.prove and task.problem.is_a_tour),
    "partition": Tool(
        lambda rules: _has_groups(rules) and rules.vehicles, lambda task: is_provable(task.problem, task.settings.prove)
    ),
    "enumeration": Tool(_is_one_route, _can_be_enumerated),
}
PROOFS = {"full beam", "branch and cut", "partition", "enumeration"}


def choose_tools(task: RuledTask) -> set[str]:
    asked = task.settings.engines
    able = (name for name, tool in TOOLS.items() if tool.supports(task.problem.declared) and name not in asked.left_out)
    return {name for name in able if name in asked.forced or TOOLS[name].pays(task)}
