"""What ruin and recreate takes out of a plan and puts back: a stop, a chain of fixed stops, or a set."""

from typing import NamedTuple

import numpy as np

from cetabu_gpu.model.problem import lowest_columns, row_slices
from cpu_fallback.fleet_walk import EncodedFleet
from cpu_fallback.kernel_tools.compiling import Array, Records
from cpu_fallback.rules import ADJACENT, BEFORE, EXACTLY_ONE, IN_A_ROW, MEMBER, REQUIRED, TOGETHER, EncodedRules
from cpu_fallback.shared import record

NONE = -1
AFTER_IT, BEFORE_IT, RIGHT_AFTER_IT, RIGHT_BEFORE_IT, WITH_IT = range(5)  # where a stop must stand, beside another
COST_INTO, COST_OUT_OF, TIME_INTO, TIME_OUT_OF = range(4)
_NEIGHBOURS = 48  # enough to find twenty stops to cut, even where most are out
_WAIT = 0.2  # what a wait that cannot be avoided counts for in nearness, beside driving and lateness
_SAMPLED_ROWS = 50  # which tell what a unit of driving costs
ITEM = record(
    "Item",
    "item",  # the first node of its chain or its set, or NONE for a node that never moves
    "follower",  # in its chain, or NONE
    "sticks_to",  # the stop that must come right after it if both are served, or NONE
    "next_member",  # of its set, or NONE
    "next_bound",  # round the stops that pairs bind to it, which may be itself alone
    "bound_count",
    "leader",  # of those
    "is_needed",
    "first_bond",
    "end_bond",
    "width",  # of its windows
    "weight",
)


class Items(NamedTuple):
    """By node. It does not change."""

    nodes: Records
    bonds: Array  # rows of the other stop, and AFTER_IT or the like
    zones: Array  # [node, level], from the outermost on, and then NONE
    neighbours: Array  # [node, rank], nearest first, from itself on
    legs: Array  # [profile, node, COST_INTO and so on, other node], as short floats, which spare the cache
    movable: Array  # the nodes of all items
    has_loose_pairs: bool


def describe_items(rules: EncodedRules, fleet: EncodedFleet, fixed: Array) -> tuple[Items, list[list[int]]]:
    """Returns the items, and for each vehicle the nodes of its route that never move."""
    count = rules.end + 1
    nodes = np.zeros(count, ITEM)
    for name in ("follower", "sticks_to", "next_member"):
        nodes[name] = NONE
    nodes["item"] = np.arange(count)
    nodes["is_needed"] = rules.stops["penalty"] == REQUIRED
    nodes["width"] = (
        np.minimum(rules.windows["closes"][rules.stops["last_window"]], rules.breach) - rules.stops["opens"]
    )
    nodes["weight"] = np.abs(rules.cargo).sum(axis=(1, 2))
    skeletons = _join_chains(nodes, fixed, fleet)
    groups = _groups(rules.pairs)
    for members in (group for group, kind in groups if kind != IN_A_ROW):
        is_settled = nodes["is_needed"][members].any()  # by the route's start or end
        free = [node for node in members if not nodes["is_needed"][node]]
        nodes["item"][free] = NONE if is_settled else free[0]
        nodes["next_member"][free[:-1]] = free[1:]
    for members in (group for group, kind in groups if kind == EXACTLY_ONE):
        nodes["is_needed"][members] |= nodes["item"][members] != NONE
    pairs = rules.pairs[rules.pairs["kind"] < MEMBER]
    is_fleet = fleet.vehicles["may_idle"][0]
    pairs = (
        pairs[(nodes["item"][pairs["first"]] != NONE) & (nodes["item"][pairs["second"]] != NONE)] if is_fleet else pairs
    )
    adjacent = pairs[pairs["kind"] == ADJACENT]
    nodes["sticks_to"][adjacent["first"]] = adjacent["second"]
    legs = _leg_table(rules, fleet)
    items = Items(
        nodes=nodes,
        bonds=_bind(nodes, pairs),
        zones=_zone_table(count, [group for group, kind in groups if kind == IN_A_ROW]),
        neighbours=_neighbours(rules, legs[0]),
        legs=legs,
        movable=np.flatnonzero(nodes["item"] != NONE),
        has_loose_pairs=bool((pairs["kind"] != BEFORE).any()),
    )
    return items, skeletons


def _leg_table(rules: EncodedRules, fleet: EncodedFleet) -> Array:
    count, nodes, _ = fleet.profiles.costs.shape
    legs = np.empty((count, nodes, 4 if rules.is_timed else 2, nodes), np.float32)
    for table, costs, times in zip(legs, fleet.profiles.costs, fleet.profiles.times, strict=True):
        for row, matrix in enumerate([costs.T, costs, times.T, times][: table.shape[1]]):
            table[:, row] = matrix
    return legs


def _neighbours(rules: EncodedRules, legs: Array) -> Array:
    """Stops whose windows keep them apart are less near."""
    if not (rules.is_timed and rules.stops["opens"].any()):
        return _nearest_nodes(legs[:, COST_OUT_OF], legs[:, COST_INTO])
    rows = slice(None, None, 1 + len(legs) // _SAMPLED_ROWS)
    sample = legs[rows]
    is_arc = (sample[:, COST_OUT_OF] < rules.forbidden / 2) & (sample[:, TIME_OUT_OF] < rules.breach / 2)
    driving = sample[:, TIME_OUT_OF] - rules.stops["service"][rows, None]
    cost_of_time = np.float32(sample[:, COST_OUT_OF][is_arc].sum() / max(1, driving[is_arc].sum()))
    opens = rules.stops["opens"].astype(np.float32)
    closes = rules.windows["closes"][rules.stops["last_window"]].astype(np.float32)
    distances = np.empty((len(legs), len(legs)), np.float32)
    for tails in row_slices(len(legs)):
        times = legs[tails, TIME_OUT_OF]
        wait = np.maximum(0, opens - closes[tails, None] - times)
        late = np.maximum(0, opens[tails, None] + times - closes)
        distances[tails] = legs[tails, COST_OUT_OF] + cost_of_time * (_WAIT * wait + late)
    return _nearest_nodes(distances, distances.T)


def _nearest_nodes(costs: Array, transposed: Array) -> Array:
    nearest = np.empty((len(costs), min(_NEIGHBOURS, len(costs))), np.uint16)
    for rows in row_slices(len(costs)):
        distance = np.minimum(costs[rows], transposed[rows])
        np.fill_diagonal(distance[:, rows], -1)
        nearest[rows] = lowest_columns(distance, nearest.shape[1])
    return nearest


def _join_chains(nodes: Records, fixed: Array, fleet: EncodedFleet) -> list[list[int]]:
    """A chain that hangs on a route's start or end never moves."""
    follower = dict(fixed.tolist())
    nodes["follower"][fixed[:, 0]] = fixed[:, 1]
    nodes["sticks_to"] = nodes["follower"]
    chains = [[head] for head in follower.keys() - follower.values()]
    for chain in chains:
        while chain[-1] in follower:
            chain.append(follower[chain[-1]])
        nodes["item"][chain] = chain[0]
    skeletons = []
    for start, end, *_ in fleet.vehicles.tolist():
        first = next((chain for chain in chains if chain[0] == start), [start])
        last = next((chain for chain in chains if chain[-1] == end), [end])
        skeletons.append(first if first is last else first + last)
        nodes["item"][[0, *skeletons[-1], *fleet.reloads[len(skeletons) - 1], -1]] = NONE
    return skeletons


def _groups(pairs: Records) -> list[tuple[list[int], int]]:
    runs = pairs[pairs["kind"] >= MEMBER]
    parts = np.split(runs, np.flatnonzero(runs["kind"] > MEMBER) + 1)[:-1]
    return [(part["first"][:-1].tolist(), int(part["kind"][-1])) for part in parts]


def _bind(nodes: Records, pairs: Records) -> Array:
    relations = {
        BEFORE: (BEFORE_IT, AFTER_IT),
        ADJACENT: (RIGHT_BEFORE_IT, RIGHT_AFTER_IT),
        TOGETHER: (WITH_IT, WITH_IT),
    }
    rows = [(a, b, relations[kind][0]) for a, b, kind in pairs.tolist()]
    rows += [(b, a, relations[kind][1]) for a, b, kind in pairs.tolist()]
    bonds = np.array(sorted(rows), np.int64).reshape(-1, 3)
    nodes["end_bond"] = np.cumsum(np.bincount(bonds[:, 0], minlength=len(nodes)))
    nodes["first_bond"][1:] = nodes["end_bond"][:-1]
    nodes["next_bound"] = np.arange(len(nodes))
    nodes["leader"] = np.arange(len(nodes))
    nodes["bound_count"] = 1
    if len(bonds):
        _link_components(nodes, bonds)
    return np.ascontiguousarray(bonds[:, 1:])


def _link_components(nodes: Records, bonds: Array) -> None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = nodes["item"][bonds[:, :2]]
    ends = ends[(ends != NONE).all(axis=1)]
    labels = connected_components(coo_array((np.ones(len(ends)), ends.T), (len(nodes),) * 2), directed=False)[1]
    for component in np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1]):
        nodes["next_bound"][component] = np.roll(component, -1)
        nodes["leader"][component] = component[0]
        nodes["bound_count"][component] = len(component)


def _zone_table(count: int, zones: list[list[int]]) -> Array:
    depths = np.bincount(np.array([node for zone in zones for node in zone], np.int64), minlength=count)
    table = np.full((count, depths.max()), NONE, np.int64)
    levels = np.zeros(count, np.int64)
    for number, zone in enumerate(sorted(zones, key=len, reverse=True)):
        table[zone, levels[zone]] = number
        levels[zone] += 1
    return table
