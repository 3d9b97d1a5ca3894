"""Routes that may pass a stop again. They are tours on the shortest paths."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.result import Result
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.wording import option

_DENSE_SHARE = 0.25  # of all arcs. From here on Floyd and Warshall's method is quicker than Dijkstra's from each stop.


def _arcs(costs: Array) -> Any:
    from scipy.sparse import csr_array

    allowed = np.isfinite(costs)
    np.fill_diagonal(allowed, False)
    first = np.concatenate([[0], np.cumsum(allowed.sum(axis=1))])
    return csr_array(
        (costs[allowed].astype(float), np.nonzero(allowed)[1].astype(np.int32), first.astype(np.int32)), costs.shape
    )


class ShortestPaths:
    def __init__(self, route: Route) -> None:
        from scipy.sparse.csgraph import shortest_path

        self._given = route
        arcs = _arcs(route.problem.costs)
        if arcs.nnz and arcs.data.min() < 0:
            raise InputError(
                f"{route.problem.name}: revisit needs costs of 0 or more, or passing an arc again would pay."
            )
        method = "FW" if arcs.nnz > _DENSE_SHARE * route.problem.costs.size and arcs.data.all() else "D"
        costs, self._before = shortest_path(arcs, method, return_predecessors=True)
        self.route = replace(route, problem=replace(route.problem, costs=costs))

    def walked(self, result: Result) -> Result:
        """The result with its whole walk, and its stops in the order of first visits. A given end stays last."""
        given = self._given
        walk = result.tour[:1]
        for tail, head in itertools.pairwise(result.tour + result.tour[: result.closed]):
            path = [head]
            while path[-1] != tail:
                path.append(int(self._before[tail, path[-1]]))
            walk += path[-2::-1]
        firsts = {stop: place for place, stop in reversed(list(enumerate(walk)))}
        if given.ends:
            firsts[walk[-1]] = len(walk) - 1
        elif not given.closed:
            del walk[max(firsts.values()) + 1 :]
        places = sorted(firsts.values())
        labels = given.problem.labels
        steps = [
            int(c) if given.problem.integral else float(c) for c in given.problem.costs[walk[:-1], walk[1:]].tolist()
        ]
        add: Any = sum if given.problem.integral else math.fsum
        legs = [
            add(steps[a:b])
            for a, b in itertools.pairwise(places + ([len(steps)] if len(result.legs) == len(places) else []))
        ]
        cost = add(steps)
        bound = result.lower_bound
        gap = result.gap
        if bound is not None:
            bound = cost if gap == 0 else min(bound, cost)
            gap = (cost - bound) / abs(bound) if bound else gap
        tour = [walk[place] for place in places]
        return replace(
            result,
            tour=tour,
            labels=[labels[stop] for stop in tour],
            cost=cost,
            objective=cost,
            legs=legs,
            lower_bound=bound,
            gap=gap,
            walk=walk,
            walk_labels=[labels[stop] for stop in walk],
        )


def way_out(route: Route) -> str:
    """For the message that there is no tour: the option that would give a route, if one would."""
    arcs = _arcs(route.problem.costs)
    arcs.data[:] = 1
    if _has_walk(arcs, route):
        return f" A route that passes some stops again does exist: give {option('revisit')}."
    if not arcs.multiply(arcs.T).nnz and _has_walk(arcs + arcs.T, route):
        return (
            f" If each arc is a two-way road, give {option('undirected')}, and {option('revisit')} to pass stops again."
        )
    return ""


def _has_walk(arcs: Any, route: Route) -> bool:
    """The strong components must form a chain, from the start's to that of an end."""
    from scipy.sparse.csgraph import connected_components

    count, part = connected_components(arcs, connection="strong")
    if count == 1 or route.closed:
        return bool(count == 1)
    links = np.zeros((count, count), bool)
    chain = list[int]()
    links[part[arcs.tocoo().row], part[arcs.tocoo().col]] = True
    np.fill_diagonal(links, False)
    entries = links.sum(axis=0)
    while len(ready := np.flatnonzero(entries == 0)) == 1:
        chain.append(int(ready[0]))
        entries -= links[ready[0]]
        entries[ready[0]] = -1
    starts_right = route.start is None or chain[:1] == [part[route.start]]
    return len(chain) == count and starts_right and (not route.ends or chain[-1] in part[list(route.ends)])
