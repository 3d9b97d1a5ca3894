"""Plain Python oracles. They share no code with the package."""

import itertools
import math
from collections import Counter
from fractions import Fraction


def arcs(tour, closed=True):
    tour = [int(node) for node in tour]
    return list(itertools.pairwise(tour + tour[: closed and len(tour) > 1]))


def cost(costs, tour, closed=True):
    return sum(costs[tail][head] for tail, head in arcs(tour, closed))


def brute_force(costs, start=None, end=None, closed=True):
    orders = itertools.permutations(range(len(costs)))
    return min(cost(costs, tour, closed) for tour in orders if start in (None, tour[0]) and end in (None, tour[-1]))


def optimum(costs, start=None, end=None, closed=True):
    """Dynamic programming over subsets, in exact arithmetic. inf if there is no tour."""
    nodes = range(len(costs))
    allowed = {(i, j): Fraction(costs[i][j]) for i in nodes for j in nodes if i != j and costs[i][j] != math.inf}
    scale = max((value.denominator for value in allowed.values()), default=1)  # a power of two
    allowed = {arc: int(value * scale) for arc, value in allowed.items()}
    layer = {(1 << node, node): 0 for node in ([0] if closed else nodes if start is None else [start])}
    for _ in nodes[1:]:
        longer = {}
        for (seen, last), total in layer.items():
            for node in nodes:
                if not seen >> node & 1 and (last, node) in allowed:
                    state, value = (seen | 1 << node, node), total + allowed[last, node]
                    longer[state] = min(value, longer.get(state, value))
        layer = longer
    if closed and len(costs) > 1:
        totals = [total + allowed[last, 0] for (_, last), total in layer.items() if (last, 0) in allowed]
    else:
        totals = [total for (_, last), total in layer.items() if end in (None, last)]
    return Fraction(min(totals), scale) if totals else math.inf


def tour_probability(table, tour):
    """From node 0, in proportion to the slots of the unvisited nodes, and uniform at a dead end."""
    chance = Fraction(1)
    for step in range(1, len(tour)):
        slots = [head for head in table[tour[step - 1]] if head in tour[step:]] or tour[step:]
        chance *= Fraction(slots.count(tour[step]), len(slots))
    return chance


def picker(stream, number):
    key = (int(stream) + number * 0x9E3779B97F4A7C15) % 2**64
    key = (key ^ key >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    key = (key ^ key >> 27) * 0x94D049BB133111EB % 2**64
    high, low = divmod(key ^ key >> 31, 2**32)

    def pick(choices, counter):
        word = (counter ^ low) * 0x7FEB352D % 2**32
        word = (word ^ word >> 15 ^ high) * 0x846CA68B % 2**32
        return choices[word * len(choices) >> 32]

    return pick


def draw_tour(table, stream, number):
    """The sampler as docs/method.md gives it."""
    pick = picker(stream, number)
    nodes, slots = len(table), len(table[0])
    tail = min(28, nodes // 8) if slots >= nodes // 2 and nodes <= 4096 else 0
    tour, left = [0], set(range(1, nodes))
    for step in range(1, nodes):
        row = sorted(table[tour[-1]])
        draws = (pick(row, 128 * step + attempt) for attempt in range(min(96, 2 + slots // 8) * (len(left) > tail)))
        node = next((node for node in draws if node in left), None)
        if node is None:
            node = pick([head for head in row if head in left] or sorted(left), 128 * step + 127)
        tour.append(node)
        left.remove(node)
    return tour


def next_table(elite):
    successors = [dict(arcs(tour)) for tour in elite]
    return [[tour[node] for tour in successors] for node in range(len(elite[0]))]


def arc_counts(tours):
    return Counter(arc for tour in tours for arc in arcs(tour))


def tabu_search(costs, tour, tenure, allowed=None):
    """Yield (tour, best tour) after each 2-opt move, until none is admissible."""
    best, cut = tour, []
    while True:
        moves, tabu = [], [arc for pair in cut[max(0, len(cut) - tenure) :] for arc in pair]
        for first, last in itertools.combinations(range(1, len(tour)), 2):
            other = tour[:first] + tour[first : last + 1][::-1] + tour[last + 1 :]
            a, b, c, d = tour[first - 1], tour[first], tour[last], tour[(last + 1) % len(tour)]
            is_free = (a, c) not in tabu and (b, d) not in tabu
            is_inside = allowed is None or all(allowed[tail][head] for tail, head in arcs(other))
            if is_inside and (is_free or cost(costs, other) < cost(costs, best)):
                moves.append((cost(costs, other), first, last, other, [(a, b), (c, d)]))
        if not moves:
            return
        total, _, _, tour, pair = min(moves)
        cut.append(pair)
        best = tour if total < cost(costs, best) else best
        yield tour, best


def subtour_lp(costs):
    """The Held-Karp bound, with every subset written out."""
    from scipy.optimize import linprog

    nodes = range(len(costs))
    pairs = [(i, j) for i in nodes for j in nodes if i != j and costs[i][j] != math.inf]
    degrees = [[pair[side] == node for pair in pairs] for side in (0, 1) for node in nodes]
    sets = [set(chosen) for size in range(2, len(costs) // 2 + 1) for chosen in itertools.combinations(nodes, size)]
    cuts = [[-(i in inside and j not in inside) for i, j in pairs] for inside in sets]
    return linprog([costs[i][j] for i, j in pairs], cuts, [-1] * len(cuts), degrees, [1] * len(degrees)).fun


def serve(rules, tail, head, clock):
    """For hard windows alone: the clock after the head's setup, and how late it is."""
    stop = rules.stops[head]
    arrival = clock + int(rules.times[tail, head])
    own = rules.windows[stop["first_window"] : stop["last_window"] + 1].tolist()
    opens, closes = next((window for window in own if arrival <= window[1]), own[-1])
    begin = min(max(arrival, opens), closes)
    return begin + int(stop["setup"]) * (rules.stops[tail]["place"] != stop["place"]), max(0, arrival - begin)


def score(rules, path):
    clock, faults = 0, sum(rules.violation for arc in arcs(path, False) if rules.costs[arc] >= rules.forbidden)
    for arc in arcs(path, False) if rules.is_timed else ():
        clock, late = serve(rules, *arc, clock)
        faults += late
    return rules.forbidden + faults if faults else clock if rules.time_price else cost(rules.costs, path, False)


def predecessors(rules, node):
    stop = rules.stops[node]
    return set(rules.predecessors[stop["first_predecessor"] : stop["end_predecessor"]].tolist())


def draw_ruled_tour(rules, table, stream, number):
    """The sampler for rules, as docs/rules.md gives it."""
    pick, tour, left, clock = picker(stream, number), [0], list(range(1, len(table) - 1)), 0

    def is_ready(node):
        if node not in left or rules.costs[tour[-1], node] >= rules.forbidden or predecessors(rules, node) & set(left):
            return False
        time, late = serve(rules, tour[-1], node, clock) if rules.is_timed else (0, 0)
        in_reach = (
            other == node or time + rules.times[node, other] <= rules.stops["deadline"][other] for other in left[:3]
        )
        return not rules.is_timed or (
            not late and time <= rules.stops["deadline"][node] + rules.stops["setup"][node] and all(in_reach)
        )

    while left:
        drawn = (pick(sorted(table[tour[-1]]), 128 * len(tour) + attempt) for attempt in range(6))
        node = next(filter(is_ready, drawn), None)
        if node is None:
            node = min(
                filter(is_ready, left[:64]),
                key=lambda n: rules.costs[tour[-1], n] - rules.stops["column"][n],
                default=left[0],
            )
        clock = serve(rules, tour[-1], node, clock)[0] if rules.is_timed else 0
        tour.append(node)
        left.remove(node)
    return [*tour, len(table) - 1]
