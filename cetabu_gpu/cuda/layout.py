"""How the kernels are launched on a given device. Plain arithmetic, without CuPy."""

from typing import NamedTuple

from cpu_fallback.chain_moves import MOST_MOVES

LARGEST_BLOCK = 128  # the kernel's launch bound
WARP = 32
# Sampled steps for each multiprocessor in one launch. Windows resets a display GPU after two seconds.
_STEPS_IN_A_LAUNCH = 600_000
# Loop turns, one after another, in one launch. Even at a whole microsecond each that is a tenth of those two seconds.
_TURNS_IN_A_LAUNCH = 200_000
_RESIDENT_SAMPLERS = 1024  # threads, at most, on a multiprocessor, by the kernels' launch bounds
RESIDENT_THREADS = 512  # of the chains, by the registers of a whole walk. Every architecture holds 16 blocks of a warp.
FULL_MULTIPROCESSOR = 256  # threads: two warps for each scheduler, so that one runs while the other waits
RESERVED_BYTES = 1024  # of shared memory, that the driver takes from each block
MARKS = WARP  # states that a move's walk leaves, one for each thread that then walks a stretch
# Places between two marks, at least. Most walks are given up sooner, and so store nothing.
# Shorter stretches save few turns, and multiply the stores: see `benchmarks.modelled_gpu --defaults`.
SHORTEST_STRETCH = 16
SHARED_NUMBERS = 3 * MOST_MOVES + 8  # a block's bids or sums, and its winner
STATE_WORDS = 8  # what a thread keeps between launches, beside its bits


class Limits(NamedTuple):
    multiprocessors: int
    threads_per_block: int
    shared_per_block: int  # bytes, without an opt-in
    shared_per_multiprocessor: int
    shared_by_opt_in: int = 0  # for a block of a kernel that asks for it
    turns: int = _TURNS_IN_A_LAUNCH


class SamplerLayout(NamedTuple):
    block: int
    shared_bytes: int  # 0 where the unvisited bits are in global memory
    batch: int  # tours in one launch
    words: int  # of bits, for each tour
    turns: int  # that a thread may make in one launch


def choose_layout(nodes: int, limits: Limits, free_bytes: int) -> SamplerLayout:
    """Keep the bits in shared memory while at least four warps then fit on a multiprocessor."""
    words = (nodes + 31) // 32
    each = max(WARP, _STEPS_IN_A_LAUNCH // nodes)
    batch = max(1, min(each * limits.multiprocessors, free_bytes // 2 // (4 * (words + STATE_WORDS))))
    block = largest = min(LARGEST_BLOCK, limits.threads_per_block)
    while block >= WARP and 4 * words * block > limits.shared_per_block:
        block //= 2
    if block < WARP or 4 * words * 4 * WARP > limits.shared_per_multiprocessor:
        return SamplerLayout(largest, 0, batch, words, max(1, limits.turns // -(-each // _RESIDENT_SAMPLERS)))
    # Threads that do not fit a multiprocessor together run one wave after another, and share the turns.
    resident = min(_RESIDENT_SAMPLERS, limits.shared_per_multiprocessor // (4 * words * block) * block)
    return SamplerLayout(block, 4 * words * block, batch, words, max(1, limits.turns // -(-each // resident)))


class ChainLayout(NamedTuple):
    block: int  # threads, of which each costs one move
    shared_bytes: int
    wave: int  # the chains that the device holds at once


def chain_layout(length: int, moves: int, limits: Limits) -> ChainLayout:
    block = -(-moves // WARP) * WARP
    shared_bytes = 8 * SHARED_NUMBERS + 2 * 2 * length
    resident = min(RESIDENT_THREADS // block, limits.shared_per_multiprocessor // (shared_bytes + RESERVED_BYTES))
    return ChainLayout(block, shared_bytes, max(1, resident) * limits.multiprocessors)


def filling_shape(length: int, limits: Limits) -> tuple[int, int]:
    """The chains, and the moves of each in a step, that make one wave. Two warps share a route that is long."""
    wave = chain_layout(length, WARP, limits).wave
    if wave * WARP >= FULL_MULTIPROCESSOR * limits.multiprocessors:
        return wave, WARP
    return chain_layout(length, MOST_MOVES, limits).wave, MOST_MOVES


def scratch_numbers(length: int, moves: int, width: int) -> int:
    """Of one chain, whose states have that width: a state and three sums for each place, and each move's marks."""
    return length * (width + 3) + moves * MARKS * width
