"""How the kernels are launched on a given device. Plain arithmetic, without CuPy."""

from typing import NamedTuple

from cpu_fallback.chain_moves import MOST_MOVES

LARGEST_BLOCK = 128  # the kernel's launch bound
_WARP = 32
# Sampled steps for each multiprocessor in one launch. Windows resets a display GPU after two seconds.
_STEPS_IN_A_LAUNCH = 600_000
# Loop turns, one after another, in one launch. Even at a whole microsecond each that is a tenth of those two seconds.
_TURNS_IN_A_LAUNCH = 200_000
_RESIDENT_THREADS = 1024  # at most, on a multiprocessor, by the kernels' launch bounds
_RESIDENT_CHAIN_THREADS = 512  # at least, by the registers of a whole walk
STATE_WORDS = 8  # what a thread keeps between launches, beside its bits


class Limits(NamedTuple):
    multiprocessors: int
    threads_per_block: int
    shared_per_block: int  # bytes, without an opt-in
    shared_per_multiprocessor: int
    turns: int = _TURNS_IN_A_LAUNCH


class Layout(NamedTuple):
    block: int
    shared_bytes: int  # 0 where the unvisited bits are in global memory
    batch: int  # tours in one launch
    words: int  # of bits, for each tour
    turns: int  # that a thread may make in one launch


def choose_layout(nodes: int, limits: Limits, free_bytes: int) -> Layout:
    """Keep the bits in shared memory while at least four warps then fit on a multiprocessor."""
    words = (nodes + 31) // 32
    each = max(_WARP, _STEPS_IN_A_LAUNCH // nodes)
    batch = max(1, min(each * limits.multiprocessors, free_bytes // 2 // (4 * (words + STATE_WORDS))))
    block = largest = min(LARGEST_BLOCK, limits.threads_per_block)
    while block >= _WARP and 4 * words * block > limits.shared_per_block:
        block //= 2
    if block < _WARP or 4 * words * 4 * _WARP > limits.shared_per_multiprocessor:
        return Layout(largest, 0, batch, words, max(1, limits.turns // -(-each // _RESIDENT_THREADS)))
    # Threads that do not fit a multiprocessor together run one wave after another, and share the turns.
    resident = min(_RESIDENT_THREADS, limits.shared_per_multiprocessor // (4 * words * block) * block)
    return Layout(block, 4 * words * block, batch, words, max(1, limits.turns // -(-each // resident)))


class ChainLayout(NamedTuple):
    block: int  # threads, of which each costs one move
    shared_bytes: int
    chains: int  # in one launch
    steps: int  # likewise


def chain_layout(length: int, turns_in_a_walk: int, moves: int, chains: int, limits: Limits) -> ChainLayout:
    """Blocks that do not fit the device together run one wave after another, and share a launch's turns."""
    block = -(-moves // _WARP) * _WARP
    shared_bytes = 3 * 8 * MOST_MOVES + 2 * 2 * length
    resident = min(_RESIDENT_CHAIN_THREADS // MOST_MOVES, limits.shared_per_multiprocessor // shared_bytes)
    wave = max(1, resident) * limits.multiprocessors
    walks = max(1, limits.turns // turns_in_a_walk)
    in_a_launch = min(chains, wave * max(1, walks // 2))
    return ChainLayout(block, shared_bytes, in_a_launch, max(1, walks // -(-in_a_launch // wave) - 1))
