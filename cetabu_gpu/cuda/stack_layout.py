"""How the kernels for stacks are launched on a given device. Plain arithmetic, without CuPy."""

from typing import NamedTuple

from cetabu_gpu.cuda.layout import RESERVED_BYTES, WARP, Limits
from cpu_fallback.stacks.arrays import LISTED
from cpu_fallback.stacks.branching import DEEPEST, LEVEL_WIDTH

NUMBER_TYPES = ("float32", "float64", "int32", "int64")  # that `gather_costs` reads
FLOAT32, FLOAT64, INT32, INT64 = range(len(NUMBER_TYPES))
MOST_WARPS = 16  # in a block of the search
SEARCH_BLOCKS = 2  # of those on a multiprocessor, which leaves each thread 64 registers
_FEWEST_WARPS = 16  # on a multiprocessor. With fewer, the costs stay in global memory to make room for more.
_TOURS_TO_SHARE_COSTS = 8  # fewer would not repay the copy
_CELLS_A_MULTIPROCESSOR = 400_000  # in a slice: a few tenths of a second of search
_FEWEST_PROBLEMS_A_MULTIPROCESSOR = 4  # so that most are still at work when the slowest problem begins


class SearchLayout(NamedTuple):
    warps: int  # in a block
    shared_bytes: int
    are_costs_shared: bool
    resident_warps: int  # on a multiprocessor


def search_layout(nodes: int, tours: int, limits: Limits) -> SearchLayout:
    """For so many tours of each problem. They are shared evenly among as many warps as fit."""
    room = max(limits.shared_per_block, limits.shared_by_opt_in)
    lists = 4 * nodes * LISTED
    each = 4 * (WARP + nodes + (5 * nodes + 1) // 2)  # as `warp_words`
    most = min(MOST_WARPS, limits.threads_per_block // WARP, max(1, (room - lists) // each))
    evenly = -(-tours // -(-tours // most))

    def laid_out(warps: int, are_costs_shared: bool) -> SearchLayout:
        shared_bytes = lists + warps * each + are_costs_shared * 4 * nodes**2
        blocks = max(1, limits.shared_per_multiprocessor // (shared_bytes + RESERVED_BYTES))
        resident = warps * min(blocks, MOST_WARPS * SEARCH_BLOCKS // warps)
        return SearchLayout(warps, shared_bytes, are_costs_shared, resident)

    choices = [laid_out(evenly, True)] * (tours >= _TOURS_TO_SHARE_COSTS) + [laid_out(evenly, False)]
    fitting = (choice for choice in choices if choice.shared_bytes <= room and choice.resident_warps >= _FEWEST_WARPS)
    return next(fitting, laid_out(min(most, tours), False))


def matching_bytes(nodes: int) -> int:
    """Of shared memory, as `matching_of` lays it out."""
    return 8 * (DEEPEST + 1) * LEVEL_WIDTH + (2 * 8 + 3 * 2) * nodes


def problems_in_a_slice(nodes: int, work: float, limits: Limits) -> int:
    """Each takes that multiple of the default search's work."""
    each = max(_FEWEST_PROBLEMS_A_MULTIPROCESSOR, _CELLS_A_MULTIPROCESSOR / nodes**2 / max(1.0, work))
    return int(each * limits.multiprocessors)
