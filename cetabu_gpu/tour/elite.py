"""CE as a stage of a solve."""

import math

from cetabu_gpu.backends.choice import Backends, Demand
from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.ce.loop import Elite, Model, Sampling, cross_entropy
from cetabu_gpu.ce.statistics import entropy
from cetabu_gpu.model.objective import Objective
from cetabu_gpu.model.problem import Array
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent

_PICTURED_SHARES = (0.0, 0.25, 0.5)  # of the first run's iterations, after which its model is kept for the plots
_MOST_PICTURED_CELLS = 5_000_000  # a larger model is kept only once, at the end


def value_of(objective: Objective, total: int) -> float:
    """The caller's value of a sampled tour, but for rounding."""
    return objective.bound(total) if total < objective.forbidden else math.inf


def sample_elite(
    costs: Array, sampling: Sampling, seed: int, backends: Backends, budget: Budget, best: Incumbent
) -> Array:
    """Run CE on the solve's backend, offer the best tour that it met, and return the last elite's tours."""
    watch = best.watch  # a relaxation that is solved on the way has its own, so its CE stays out of the history
    nodes = len(costs)
    earlier = len(watch.ce_history)
    pictured = {max(1, round(share * sampling.iterations)) for share in _PICTURED_SHARES}

    def job(backend: Backend) -> Array:
        leader: list[tuple[int, Elite]] = []
        latest: list[Model] = []
        del watch.ce_history[earlier:]  # those of a GPU that failed

        def observe(elite: Elite) -> None:
            budget.count_routes(sampling.samples, backend.name)
            total = int(elite[1][0])
            if not leader or total < leader[0][0]:
                leader[:] = [(total, elite)]
                best.note(total)

        def on_learnt(elite: Elite, learnt: Model, model: Model) -> None:
            size = len(elite[1])
            shares = backend.count_shares(model)
            slots = len(shares) - 1
            arcs = int((shares if model is learnt else backend.count_shares(learnt)).sum())
            cheapest, dearest = (value_of(best.objective, int(elite[1][rank])) for rank in (0, size - 1))
            watch.note_iteration(cheapest, dearest, entropy(shares, nodes), arcs)
            latest[:] = [model]
            if not earlier and len(watch.ce_history) in pictured and nodes * slots <= _MOST_PICTURED_CELLS:
                watch.ce_models[len(watch.ce_history)] = backend.table_on_host(model)

        last = cross_entropy(backend, sampling, seed, budget.in_time, observe, on_learnt)
        best.offer(backend.to_host(leader[0][1])[0][0])
        for model in latest:
            first_few = dict(list(watch.ce_models.items())[: len(_PICTURED_SHARES)])
            watch.ce_models = first_few | {len(watch.ce_history): backend.table_on_host(model)}
        return backend.to_host(last)[0]

    with budget.stage("ce"):
        return backends.run(costs, Demand(backends.repays_a_gpu(sampling.samples * sampling.iterations * nodes)), job)
