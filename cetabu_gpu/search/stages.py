"""The stages of the default method. Each runs its kernels on all threads, in slices."""

import numpy as np

from cetabu_gpu.bounds.assignment import Assignment
from cetabu_gpu.ce.loop import Plan, sample_elite, uniform_table
from cetabu_gpu.problem import Array
from cetabu_gpu.run import Run
from cetabu_gpu.search.crossover import Breeder, breed
from cetabu_gpu.search.direct import rejoin
from cetabu_gpu.search.graph import Ranking, build_graph, prior_table
from cetabu_gpu.search.patching import Diver, dive
from cetabu_gpu.search.population import Population, apply_edits
from cetabu_gpu.search.tabu import Searcher, improve
from cpu_fallback.model import successor_table
from cpu_fallback.rng import stream

_DIVE_DEPTH = 30
_TABU_STEPS_IN_A_SLICE = 5000
_NODES_IN_A_SLICE = 120_000  # members times their size, for one call of `breed`


class Search:
    """`work` counts what has been done, in units of about a microsecond of one thread."""

    def __init__(self, run: Run, potentials: tuple[Array, Array], ranking: Ranking) -> None:
        self.run, self.nodes, self.work = run, len(run.costs), 0.0
        self._potentials, self._ranking = potentials, ranking
        self._graph = build_graph(run.costs, *potentials, ranking, run.tour[None])
        self._searchers = [Searcher.empty(self.nodes) for _ in range(run.workers.count)]

    def patch_assignment(self, assignment: Assignment, dives: range) -> Array:
        """Tours from the assignment solution. Dive 0 only patches it."""
        run, tours = self.run, np.empty((len(dives), self.nodes), np.uint16)
        divers = [Diver.empty(self.nodes) for _ in range(run.workers.count)]

        def task(worker: int, item: int) -> None:
            key = stream(run.settings.seed, "dive", dives[item])
            tours[item] = dive(self._graph, assignment, divers[worker], _DIVE_DEPTH if dives[item] else 0, key)

        with run.watch.stage("prior"):
            self.work += 3 * tours.size
            return tours[: run.workers.each(len(tours), task, run.watch.keep_going)]

    def sample(self, count: int, name: str, teachers: Array | None = None) -> Array:
        """Starts from CE. Its first model is the prior, mixed with the arcs of the teachers if there are any."""
        ce = self.run.settings.ce
        table = prior_table(self._ranking) if ce.prior else uniform_table(self.nodes)
        if teachers is not None:
            slots = min(table.shape[1] * 3 // 2, 4096)
            table = np.hstack([table, successor_table(teachers)[:, np.arange(slots) % len(teachers)]])
        elite = ce.elite or min(count, ce.samples or count)
        plan = Plan(
            table,
            ce.samples or 2 * elite,
            elite,
            ce.iterations if teachers is None else 1,
            ce.smoothing,
            name,
        )
        self.work += 0.06 * plan.iterations * (plan.samples + elite) * self.nodes
        tours = sample_elite(self.run, plan)[:count]
        with self.run.watch.stage("ce"):
            scratch = np.empty((self.run.workers.count, 4, self.nodes), np.uint16)
            self.run.workers.each(
                len(tours),
                lambda worker, item: rejoin(self._graph, tours[item], scratch[worker]),
                self.run.watch.keep_going,
            )
        return tours

    def improve(self, tours: Array, name: str) -> tuple[Array, Array]:
        """TS-SAG from each tour. Returns the distinct results, best first, and their totals."""
        run, tabu = self.run, self.run.settings.tabu
        tours, totals = np.array(tours, np.uint16), np.zeros(len(tours), np.int64)
        iterations = 3 * self.nodes // 10 if tabu.iterations is None else tabu.iterations

        def task(worker: int, item: int) -> None:
            for done in range(0, max(1, iterations), _TABU_STEPS_IN_A_SLICE):
                steps, key = (
                    min(_TABU_STEPS_IN_A_SLICE, iterations - done),
                    stream(run.settings.seed, name, item, done),
                )
                totals[item] = improve(self._graph, self._searchers[worker], tours[item], tabu.tenure, steps, key)
                if not run.watch.keep_going():
                    break

        with run.watch.stage("search"):
            finished = run.workers.each(len(tours), task, run.watch.keep_going)
            self.work += finished * (1.5 * self.nodes + 4 * iterations)
            ranks = np.argsort(totals[:finished], kind="stable")
            run.offer(tours[ranks[0]])
            distinct = {arcs.tobytes(): rank for arcs, rank in zip(successor_table(tours[ranks]).T, ranks, strict=True)}
            return tours[list(distinct.values())], totals[list(distinct.values())]

    def recombine(self, tours: Array, name: str) -> Array:
        """Breed until the population has converged, and return its best tour."""
        run, params, quorum = self.run, self.run.settings.recombination, max(2, len(tours) // 20)
        with run.watch.stage("graph"):
            self._graph = build_graph(run.costs, *self._potentials, self._ranking, tours, quorum)
        with run.watch.stage("recombine"):
            population = Population.of(self._graph, tours)
            breeders = [Breeder.empty(self.nodes) for _ in range(run.workers.count)]
            generator = np.random.default_rng(stream(run.settings.seed, name, "pairs"))
            stalled, halve_at = 0.0, 0.35 * run.watch.seconds_left
            lull = min(1, max(0.25, (400 / self.nodes) ** 1.5))  # long tours go longer between new leaders
            while stalled < params.patience and run.keep_going():
                before, members = population.totals.copy(), len(population.totals)
                changed = self._breed(population, breeders, generator)
                improved, leader = (
                    np.count_nonzero(population.totals < before),
                    int(population.totals.argmin()),
                )
                if population.totals[leader] < run.total:
                    run.offer(population.tour(leader))
                if population.totals[leader] < before.min() or 2 * improved > members:
                    stalled = 0
                else:  # a population that moves along ties may still find a way down
                    stalled += 4 if not improved else 0.1 if 2 * changed > members else lull
                if run.watch.seconds_left < halve_at and 2 * improved > members >= 10:
                    # Time is running out, and the better half converges sooner.
                    better = np.argsort(population.totals)[: members // 2]
                    population = Population.of(self._graph, np.array([population.tour(i) for i in better]))
                    halve_at /= 2
            return population.tour(int(population.totals.argmin()))

    def _breed(self, population: Population, breeders: list[Breeder], generator: np.random.Generator) -> int:
        """Cross each member with the next one in a random ring. Returns how many have changed."""
        run, members = self.run, len(population.totals)
        ring, pairs = generator.permutation(members), np.empty((members, 2), np.int64)
        pairs[ring] = np.stack([ring, np.roll(ring, -1)], axis=1)  # in order, so that a member stays in one cache
        key, children = generator.integers(2**64, dtype=np.uint64), run.settings.recombination.children
        threads = run.workers.count
        parts = np.array_split(
            pairs, min(members, threads * (1 + members * self.nodes // threads // _NODES_IN_A_SLICE))
        )
        work = np.zeros(len(parts), np.int64)

        def task(worker: int, item: int) -> None:
            work[item] = breed(self._graph, population, breeders[worker], parts[item], children, key)

        run.workers.each(len(work), task, run.watch.keep_going)
        changed = int(np.count_nonzero(population.edit_size))
        apply_edits(self._graph, population)
        self.work += 0.1 * float(work.sum())
        return changed
