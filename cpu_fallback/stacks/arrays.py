"""What the kernels for stacks work on. The first axis of each array is the problem."""

from typing import NamedTuple

from cpu_fallback.shared import Array

# The columns of `survey`, in the caller's numbers. The diagonal and the arcs above a cap do not count.
LOWEST, HIGHEST, IS_WHOLE, IS_BAD, SURVEY_WIDTH = range(5)
LARGEST_COST = 1e300  # so that no sum of costs overflows

# The columns of `Problems.facts`, in codes. The caller sets the first four.
FORBIDDEN = 0  # the code of an arc that no tour may use, and of the diagonal. Any tour without one costs less.
USABLE = 1  # a better tour has no arc of this code or more
OFFSET = 2  # from a total to the caller's cost
TOLERANCE_SHIFT = 3  # a bound may fall short of a total by the total shifted right so far
FLOOR = 4  # the assignment's bound
BOUND = 5
SEARCH_SHIFT = 6  # the bits that the search's costs have lost
IS_DONE = 7
ROUND = 8  # the next one
BEST = 9  # the lowest total among the members, in the search's costs
IDLE_ROUNDS = 10  # since that last fell
FACTS_WIDTH = 11
NO_TOLERANCE = 63  # a shift that leaves nothing

# An entry of a list has its head in the low bits, and its cost or its weight above them.
HEAD_BITS = 10
COST_BITS = 21
TOTAL_BITS = 29  # of a tour in the search's costs, so that the sums in a move's gain fit 32 bits
LARGEST_SEARCHED = 512  # nodes. With more, a total would leave each cost too few bits.
LISTED = 16  # arcs out of a node. With 8, roads in whole minutes end twice as far from their optimum.
GUIDES = 8  # arcs out of a node among which a start chooses


class Submatrices(NamedTuple):
    """The rows and the columns of one matrix that make each problem's costs, as int32."""

    tails: Array
    heads: Array


class Problems(NamedTuple):
    codes: Array  # [tail, head], int64
    facts: Array
    row: Array  # the assignment's potentials
    column: Array
    predecessor: Array  # the assignment, as int32
    tours: Array  # [place], uint16. The search starts from this tour, and leaves its best here.


class SearchGraphs(NamedTuple):
    costs: Array  # [tail, head], reduced and shifted into int32
    lists: Array  # [tail, rank], cheapest first
    guides: Array  # [tail, rank], by the caller's prior, heaviest first. Without a prior it has no rows.


class Populations(NamedTuple):
    starts: Array  # [tour, place], the caller's
    members: Array  # [the round's parity, member, place]
    totals: Array  # [the round's parity, member]


class SearchEffort(NamedTuple):
    """A round gives each member so many crossings with a mate, and then so many kicks."""

    crossings: int
    kicks: int
    most_rounds: int
    patience: int  # rounds without gain that end the search
    agreed_patience: int  # the same, once half of the members cost what the best does
