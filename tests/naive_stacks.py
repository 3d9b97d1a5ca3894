"""The search for stacks in plain Python, on whole tours. It shares no code with the package."""

from tests import naive


def derive(key, index):
    word = (int(key) + index * 0x9E3779B97F4A7C15) % 2**64
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
    return word ^ word >> 31


def below(key, counter, limit):
    return (derive(key, counter) >> 32) * limit >> 32


def candidate_lists(costs):
    """The 16 cheapest heads of each tail. A hash of the tail breaks ties, and a short list repeats its last."""
    lists = []
    for tail, row in enumerate(costs):
        salt = tail * 0x9E3779B1 % 2**32 >> 22
        heads = sorted((head for head in range(len(row)) if head != tail), key=lambda head: (row[head], head ^ salt))
        lists.append((heads + heads[-1:] * 16)[:16])
    return lists


def moves(costs, lists, tour):
    """Those that give the last node a listed arc while the gain so far is not negative, with the nodes they wake."""
    a = tour[-1]
    for joined in lists[a]:
        place = tour.index(joined)
        gain = costs[a][tour[0]] - costs[a][joined]
        if gain < 0 or not place:
            continue
        b = tour[place - 1]
        for head in lists[b][:8]:
            cut = tour.index(head)
            if cut > place and gain + costs[b][joined] >= costs[b][head]:
                yield tour[place:cut] + tour[:place] + tour[cut:], {a, tour[0], b, joined, tour[cut - 1], head}
        yield tour[: place + 1][::-1] + tour[place + 1 :], {a, tour[0], joined, tour[place + 1]}


def turned(tour, place):
    return tour[place:] + tour[:place]


def descend(costs, lists, tour, waiting):
    while waiting:
        node = min(waiting)
        waiting = waiting - {node}
        tried = moves(costs, lists, turned(tour, tour.index(node) + 1))
        best, woken = min(tried, key=lambda move: naive.cost(costs, move[0]), default=(tour, set()))
        if naive.cost(costs, best) < naive.cost(costs, tour):
            tour = best
            waiting |= woken
    return tour


def sample_start(costs, lists, key):
    tour = [below(key, 0, len(costs))]
    while len(tour) < len(costs):
        tail = tour[-1]
        slots = [head for rank, head in enumerate(lists[tail][:8]) if head not in tour for _ in range(128 >> rank)]
        nearest = min((cost, head) for head, cost in enumerate(costs[tail]) if head not in tour)[1]
        tour.append(slots[below(key, len(tour), len(slots))] if slots else nearest)
    return tour


def cross(member, mate, key):
    nodes = len(member)
    shortest = max(2, nodes // 20)
    path = turned(mate, below(key, 0, nodes))[: shortest + below(key, 1, nodes // 2 - shortest + 1)]
    return path + [node for node in turned(member, member.index(path[-1])) if node not in path]


def kick(member, key):
    tour = turned(member, below(key, 0, len(member)))
    a, b, c = (1 + below(key, counter, min(10, (len(tour) - 1) // 3)) for counter in (1, 2, 3))
    return tour[a + b : a + b + c] + tour[a : a + b] + tour[:a] + tour[a + b + c :]


def try_change(costs, lists, member, mate, key):
    """A crossing, or without a mate a kick. The descent begins at the arcs that no parent has."""
    trial = cross(member, mate, key) if mate else kick(member, key)
    new_arcs = set(naive.arcs(trial)) - set(naive.arcs(member)) - set(naive.arcs(mate or member))
    trial = descend(costs, lists, trial, {node for arc in new_arcs for node in arc})
    return trial if naive.cost(costs, trial) <= naive.cost(costs, member) else member


def breed(costs, first_tour, size, crossings, kicks, key, rounds):
    """The members after so many rounds, the first of which makes them."""
    lists = candidate_lists(costs)
    starts = [first_tour, *(sample_start(costs, lists, derive(derive(key, 0), index)) for index in range(1, size))]
    members = [descend(costs, lists, start, set(start)) for start in starts]
    for round_key in (derive(key, number) for number in range(1, rounds)):
        mates = turned(members, 1 + below(round_key, size, size - 1))
        for index, mate in enumerate(mates):
            for change in range(crossings + kicks):
                change_key = derive(derive(round_key, index), change)
                members[index] = try_change(costs, lists, members[index], change < crossings and mate, change_key)
    return members


def kick_tour(costs, tour, key, kicks):
    lists = candidate_lists(costs)
    tour = descend(costs, lists, tour, set(tour))
    for step in range(1, kicks + 1):
        tour = try_change(costs, lists, tour, None, derive(key, step))
    return tour
