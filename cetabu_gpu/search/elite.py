"""CE as a stage of a solve."""

from cetabu_gpu.backends.choice import Backends, Demand
from cetabu_gpu.backends.protocol import Backend
from cetabu_gpu.ce.loop import Elite, Plan, cross_entropy
from cetabu_gpu.model.problem import Array
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent


def sample_elite(costs: Array, plan: Plan, seed: int, backends: Backends, budget: Budget, best: Incumbent) -> Array:
    """Run CE on the solve's backend, offer the best tour that it met, and return the last elite's tours."""

    def job(backend: Backend) -> Array:
        leader: list[tuple[int, Elite]] = []

        def observe(elite: Elite) -> None:
            budget.count_routes(plan.samples, backend.name)
            total = int(elite[1][0])  # the one value that an iteration brings back from a device
            if not leader or total < leader[0][0]:
                leader[:] = [(total, elite)]
                best.note(total)

        last = cross_entropy(backend, plan, seed, budget.in_time, observe)
        best.offer(backend.to_host(leader[0][1])[0][0])
        return backend.to_host(last)[0]

    with budget.stage("ce"):
        return backends.run(costs, Demand(backends.repays_a_gpu(plan.samples * plan.iterations * len(costs))), job)
