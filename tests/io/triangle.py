"""One problem of three stops, which the tests of the readers write in many ways."""

import numpy as np

ROWS = [[0, 4, 7], [5, 0, 2], [9, 3, 0]]
ARCS = [("abc"[i], "abc"[j], ROWS[i][j]) for i in range(3) for j in range(3) if i != j]


def arcs(header, line):
    return "\n".join([header, *(line.format(*arc, n=number) for number, arc in enumerate(ARCS, start=1))])


def by_name(problem):
    order = np.argsort([str(label) for label in problem.labels])
    return problem.costs[np.ix_(order, order)].tolist()
