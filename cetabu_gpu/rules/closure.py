"""What follows from a relation in two steps or more: precedences, and the quickest paths."""

import numpy as np

from cpu_fallback.kernel_tools.compiling import Array, kernel


def as_bits(relation: Array, width: int | None = None) -> Array:
    """Each row as 64-bit words."""
    packed = np.zeros((len(relation), 8 * (((width or len(relation)) + 63) // 64)), np.uint8)
    packed[:, : (len(relation) + 7) // 8] = np.packbits(relation, axis=1, bitorder="little")
    return packed.view("<u8")


def _as_matrix(bits: Array) -> Array:
    return np.unpackbits(bits.view(np.uint8), axis=1, count=len(bits), bitorder="little").view(bool)


def transitive(relation: Array) -> Array:
    """By Warshall's method."""
    bits = as_bits(relation)
    _add_two_steps(bits, bits)
    return _as_matrix(bits)


def indirect(relation: Array) -> Array:
    """The pairs that have a third node between them."""
    bits = as_bits(relation)
    found = np.zeros_like(bits)
    _add_two_steps(bits, found)
    return _as_matrix(found)


@kernel
def _add_two_steps(bits: Array, into: Array) -> None:
    for via in range(len(bits)):
        onward = bits[via]
        for node in range(len(bits)):
            if bits[node, via >> 6] >> np.uint64(via & 63) & np.uint64(1):
                row = into[node]
                for word in range(len(row)):
                    row[word] |= onward[word]


@kernel
def shorten_paths(times: Array) -> None:
    """By Floyd's method, in place."""
    for via in range(len(times)):
        onward = times[via]
        for tail in range(len(times)):
            row = times[tail]
            so_far = row[via]
            for head in range(len(row) if tail != via else 0):
                row[head] = min(row[head], so_far + onward[head])
