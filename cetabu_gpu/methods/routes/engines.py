"""Which engines suit a problem with rules, and how they are run side by side."""

from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.methods.routes.alongside import fixed_chains, gpu_chains
from cetabu_gpu.methods.routes.portfolio import Portfolio
from cetabu_gpu.methods.routes.relaxations import raise_bound
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.rules.encoded import EncodedProblem
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.routes.annealing import Annealing
from cetabu_gpu.search.routes.beam_search import BeamSearch
from cetabu_gpu.search.routes.chains import ChainSearch
from cetabu_gpu.search.routes.cross_entropy import CrossEntropy
from cetabu_gpu.search.routes.engine import Engine, SearchSpace
from cetabu_gpu.search.routes.ruin_recreate import RuinAndRecreate
from cpu_fallback.chain_moves import movable_places
from cpu_fallback.rules import HARD

ENGINES: tuple[str, ...] = ("beam", "ce", "anneal", "ruin", "chains")  # `benchmarks.engines` leaves each out in turn
_GPU_ALWAYS = False
_FEWEST_ROUNDS = 4
_MOST_ROUNDS = 6  # without a limit. In between, a round without gain ends the search.
_LARGEST_MACHINE = 150  # nodes. On more, the chains need longer than ruin and recreate to get anywhere.
_LARGEST_ANNEALED = 250  # nodes. With windows on more, it only takes time from ruin and recreate.


class Job(NamedTuple):
    problem: EncodedProblem
    settings: Settings
    backends: Backends
    is_thorough: bool


def choose_engines(job: Job, space: SearchSpace, beam: BeamSearch, ruin: RuinAndRecreate | None) -> dict[str, Engine]:
    problem = job.problem
    settings = job.settings
    declared = problem.declared
    engines: dict[str, Engine] = {}
    if job.is_thorough and space.costs_are_a_floor and not declared.optional:
        engines["beam"] = beam
    if problem.has_only_windows and (settings.ce.samples or not problem.rules.is_timed):  # with windows it adds nothing
        engines["ce"] = CrossEntropy(space, settings.ce, job.backends, settings.seed)
    if problem.has_only_windows and job.is_thorough and (not ruin or space.nodes <= _LARGEST_ANNEALED):
        engines["anneal"] = Annealing(space, settings.seed)
    if ruin and not (_is_a_small_machine(problem) and "chains" in ENGINES):
        engines["ruin"] = ruin
    shifts_later_times = declared.late or declared.traffic or declared.breaks or declared.minimise == "duration"
    is_asked_for = settings.chains.batch or settings.chains.evaluations
    if (shifts_later_times or is_asked_for or problem.rules.has_loads) and movable_places(space.rules) > 1:
        engines["chains"] = ChainSearch(space, settings.chains, settings.seed)
    return {name: engine for name, engine in engines.items() if name in ENGINES} or engines


def _is_a_small_machine(problem: EncodedProblem) -> bool:
    """Only lateness counts, and any order will do. The chains alone are then best."""
    rules = problem.rules
    is_hard = (rules.stops["late_price"] == HARD) & (rules.stops["closes"] < rules.violation)
    has_other_rules = is_hard.any() or len(rules.pairs) or rules.has_loads or problem.declared.optional
    return problem.declared.minimise == "lateness" and problem.nodes <= _LARGEST_MACHINE and not has_other_rules


def run_engines(
    job: Job,
    space: SearchSpace,
    engines: dict[str, Engine],
    assignment: Assignment | None,
    budget: Budget,
    best: Incumbent,
) -> None:
    """With a time limit the chains are one engine among the others, and a GPU runs more of them meanwhile."""
    settings = job.settings
    chains = engines.get("chains")
    alongside: AbstractContextManager[Budget] = nullcontext(budget)
    if isinstance(chains, ChainSearch) and (settings.chains.evaluations or not budget.is_timed):
        del engines["chains"]
        alongside = fixed_chains(chains, job.backends, budget, best)
    elif budget.is_timed and movable_places(space.rules) > 1 and (chains or _GPU_ALWAYS):
        on_gpu = chains if isinstance(chains, ChainSearch) else ChainSearch(space, settings.chains, settings.seed)
        alongside = gpu_chains(on_gpu, job.backends, budget, best)
    portfolio = Portfolio(list(engines.values()), space.floor)
    has_bound = assignment is None or not assignment.complete or not space.costs_are_a_floor
    with alongside as shared:
        while engines and shared.keep_going():
            before = best.total
            portfolio.play_round(shared, best)
            if assignment and best.has_tour and not has_bound and shared.keep_going():
                has_bound = True
                raise_bound(job.problem, assignment, shared, best)
            has_stalled = before == best.total and best.has_tour
            has_converged = portfolio.rounds >= (_FEWEST_ROUNDS if has_stalled else _MOST_ROUNDS)
            if has_converged and (settings.prove or not budget.is_timed):
                break
