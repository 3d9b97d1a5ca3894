"""Generated problems with rules, on which backends are checked and timed."""

import numpy as np

from cetabu_gpu.model.generators import generate
from cetabu_gpu.model.route import Route, pairs_of
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.encoder import Effort, encode_problem
from cetabu_gpu.rules.fields import Break, Period
from cpu_fallback.chain_moves import HEAD_SLOTS, KIND_SLOTS, LENGTH_SLOTS, TRADE, Neighbourhood
from cpu_fallback.kernel_tools.compiling import Array
from cpu_fallback.kernel_tools.random_numbers import NOISE
from cpu_fallback.rules import EncodedRules


def busy_day(stops: int) -> EncodedRules:
    """It has every rule that a walk knows, but for a free departure, which the others rule out."""
    problem = generate("uniform", stops)
    leg = int(problem.costs.mean())
    customers = range(1, stops)
    rules = Rules(
        before=pairs_of([(stop // 2, stop) for stop in customers[1::3]]),
        windows={stop: ((leg * stop // 2, leg * stop), (leg * (stop + 5), leg * (stop + 20))) for stop in customers},
        late=dict.fromkeys(customers[::2], 0.5),
        service=dict.fromkeys(customers, 7),
        setup=dict.fromkeys(customers[::4], 3),
        places=tuple(stop % 5 for stop in range(stops)),
        traffic=(Period(5 * leg, 1.7), Period(9 * leg, 1, problem.costs.T)),
        breaks=(Break(10 * leg, 14 * leg, leg),),
        optional=dict.fromkeys(customers[::5], leg),
        capacity=(stops,),
        deliveries=dict.fromkeys(customers[::2], (2,)),
        pickups=dict.fromkeys(customers[1::2], (2,)),
    )
    return encode_problem(Route(problem), rules, Effort(is_thorough=False)).rules


def jobs_with_due_dates(jobs: int) -> EncodedRules:
    """Changeovers on one machine, where lateness alone counts."""
    problem = generate("uniform", jobs)
    due = np.random.default_rng(0).integers(int(problem.costs.mean()) * jobs // 4, size=jobs).tolist()
    windows = {job: ((0, due[job]),) for job in range(1, jobs)}
    rules = Rules(minimise="lateness", windows=windows, late=dict.fromkeys(windows, 1))
    return encode_problem(Route(problem, 0, closed=False), rules, Effort(is_thorough=False)).rules


def any_moves(costs: Array, movable: int) -> Neighbourhood:
    """Of every kind, along random arcs."""
    nodes = len(costs)
    return Neighbourhood(
        heads=np.random.default_rng(0).integers(nodes, size=(nodes, HEAD_SLOTS), dtype=np.uint16),
        kinds=(np.arange(KIND_SLOTS) % (TRADE + 1)).astype(np.uint16),
        lengths=(1 + np.arange(LENGTH_SLOTS) % 4).astype(np.uint16),
        noise=NOISE,
        guide=costs,
        nodes=nodes,
        movable=movable,
    )
