"""The optimum of a tiny problem, by dynamic programming over subsets."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, kernel, uint64
from cpu_fallback.stacks.arrays import BOUND, Problems

_FAR = 2**62


def subset_table(nodes: int) -> Array:
    return np.empty((1 << max(0, nodes - 1), nodes), np.int64)


@kernel
def over_subsets(costs: Array, cheapest: Array, tour: Array) -> None:
    """cheapest[subset, head] is the cheapest path from node 0 through a subset of the others, and then to a head."""
    nodes = len(tour)
    for head in range(nodes):
        cheapest[0, head] = costs[0, head]
    for subset in range(1, len(cheapest)):
        row = cheapest[subset]
        for head in range(nodes):
            row[head] = _FAR
        members = subset
        while members:
            last = uint64(trailing_zeros(members) + 1)
            path = cheapest[uint64(subset ^ (members & -members)), last]
            members &= members - 1
            for head in range(nodes):
                row[uint64(head)] = min(row[uint64(head)], path + costs[last, uint64(head)])
    subset = len(cheapest) - 1
    head = 0
    tour[0] = 0
    for place in range(nodes - 1, 0, -1):
        for last in range(1, nodes):
            rest = subset ^ 1 << last - 1
            if rest < subset and cheapest[rest, last] + costs[last, head] == cheapest[subset, head]:
                tour[place] = last
                head = last
                subset = rest
                break


@helper
def total_of(costs: Array, tour: Array) -> Word:
    total = 0
    for place in range(len(tour)):
        total += costs[tour[place - 1], tour[place]]
    return total


@kernel
def solve_by_subsets(problems: Problems, cheapest: Array) -> None:
    for problem in range(len(problems.codes)):
        over_subsets(problems.codes[problem], cheapest, problems.tours[problem])
        problems.facts[problem, BOUND] = total_of(problems.codes[problem], problems.tours[problem])
