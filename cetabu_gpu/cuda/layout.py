"""How `draw_tours` is launched on a given device. Plain arithmetic, without CuPy."""

from typing import NamedTuple

LARGEST_BLOCK = 128  # the kernel's launch bound
_WARP = 32
# Sampled steps for each multiprocessor in one launch. Windows resets a display GPU after two seconds.
_STEPS_IN_A_LAUNCH = 600_000


class Limits(NamedTuple):
    multiprocessors: int
    threads_per_block: int
    shared_per_block: int  # bytes, without an opt-in
    shared_per_multiprocessor: int


class Layout(NamedTuple):
    block: int
    shared_bytes: int  # 0 where the unvisited bits are in global memory
    batch: int  # tours in one launch
    words: int  # of bits, for each tour


def choose_layout(nodes: int, limits: Limits, free_bytes: int) -> Layout:
    """Keep the bits in shared memory while at least four warps then fit on a multiprocessor."""
    words = (nodes + 31) // 32
    batch = max(_WARP, _STEPS_IN_A_LAUNCH // nodes) * limits.multiprocessors
    largest = min(LARGEST_BLOCK, limits.threads_per_block)
    for block in (largest, largest // 2, largest // 4):
        needed = 4 * words * block
        if (
            block >= _WARP
            and needed <= limits.shared_per_block
            and 4 * words * 4 * _WARP <= limits.shared_per_multiprocessor
        ):
            return Layout(block, needed, batch, words)
    return Layout(largest, 0, max(1, min(batch, free_bytes // 2 // (4 * words))), words)
