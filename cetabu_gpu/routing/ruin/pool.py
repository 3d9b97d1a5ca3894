"""The sound routes that a search has passed through, and the plan that some of them make together."""

import threading
from typing import NamedTuple

import numpy as np

from cetabu_gpu.routing.ruin.routes import Routes
from cetabu_gpu.routing.ruin.set_partitioning import PartitionProblem, cheaper_partition
from cetabu_gpu.runtime.budget import Budget
from cpu_fallback.fleet_walk import EncodedFleet
from cpu_fallback.kernel_tools.compiling import Array

_MOST_ROUTES = 12_000  # so that their LP is solved in time. A full pool drops its older half.


class PooledRoute(NamedTuple):
    cost: float
    kind: int  # of vehicle: the first of those that are all the same
    entries: Array  # between the vehicle's start and its end


class RoutePool:
    """For each kind of vehicle and set of stops, the cheapest route so far. All threads add to it."""

    def __init__(self, fleet: EncodedFleet, time_price: float) -> None:
        self._fleet = fleet
        self._kinds = fleet.vehicles["twin"]
        self._time_price = time_price
        self._nodes = len(fleet.is_reload)
        generator = np.random.default_rng(0)
        self._node_keys = generator.integers(2**48, size=self._nodes) * (fleet.is_reload == 0)
        self._vehicle_keys = generator.integers(2**48, size=len(self._kinds))[self._kinds]
        self._routes: dict[int, PooledRoute] = {}  # by the sum of those keys
        self._lock = threading.Lock()

    def add(self, routes: Routes) -> list[int]:
        """Those of a plan's routes that break no rule. Returns their keys."""
        summaries = routes.summaries
        sizes = summaries["size"] - 2
        entries = routes.orders[:, 1 : 1 + sizes.max()]
        is_entry = np.arange(entries.shape[1]) < sizes[:, None]
        keys = self._vehicle_keys + self._node_keys[entries].sum(axis=1, where=is_entry)
        costs = summaries["price"] + self._time_price * summaries["time"]
        sound = np.flatnonzero((sizes > 0) & (summaries["violations"] == 0))
        with self._lock:
            if len(self._routes) > _MOST_ROUTES:
                self._routes = dict(list(self._routes.items())[_MOST_ROUTES // 2 :])
            for vehicle, key, cost in zip(sound.tolist(), keys[sound].tolist(), costs[sound].tolist(), strict=True):
                if key not in self._routes or cost < self._routes[key].cost:
                    visits = entries[vehicle, : sizes[vehicle]].copy()
                    self._routes[key] = PooledRoute(cost, self._kinds[vehicle], visits)
        return keys[sound].tolist()

    def recombine(self, routes: Routes, budget: Budget) -> list[Array] | None:
        """Each vehicle's entries in a plan that serves the same stops as those routes for less, if one is found."""
        present = self.add(routes)
        if not present or len(present) < (routes.summaries["size"] > 2).sum():
            return None
        pooled = list(self._routes.values())
        is_present = np.isin(list(self._routes), present)
        chosen = cheaper_partition(self._as_columns(pooled, is_present), is_present, budget)
        if chosen is None:
            return None
        entries = [np.zeros(0, np.uint16)] * len(self._kinds)
        unused = {kind: iter(np.flatnonzero(self._kinds == kind)) for kind in self._kinds}
        for route in (pooled[column] for column in chosen):
            entries[next(unused[route.kind])] = route.entries
        return entries

    def _as_columns(self, pooled: list[PooledRoute], is_present: Array) -> PartitionProblem:
        """There is a row for each node, and then for each kind of vehicle."""
        from scipy.sparse import csc_array

        numbers = np.arange(len(pooled))
        nodes = np.concatenate([route.entries for route in pooled])
        owners = np.repeat(numbers, [len(route.entries) for route in pooled])
        is_stop = self._fleet.is_reload[nodes] == 0
        rows = np.append(nodes[is_stop], [self._nodes + route.kind for route in pooled])
        columns = np.append(owners[is_stop], numbers)
        count = len(self._kinds)
        matrix = csc_array((np.ones(len(rows)), (rows, columns)), shape=(self._nodes + count, len(pooled)))
        is_served = (matrix @ is_present)[: self._nodes]
        must_drive = self._fleet.vehicles["least_stops"] > 0
        return PartitionProblem(
            matrix=matrix,
            costs=np.array([route.cost for route in pooled]),
            lower=np.append(is_served, np.bincount(self._kinds[must_drive], minlength=count)),
            upper=np.append(is_served, np.bincount(self._kinds, minlength=count)),
        )
