"""Counter-based random numbers: a value depends on its key and counter, never on the thread that asks.

`cetabu_gpu/cuda/kernels.cu` repeats `derive` and `draw` bit for bit.
"""

import hashlib

import numpy as np

from cpu_fallback.kernel_tools.compiling import Word, inline, int64

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
MIX_A = np.uint64(0xBF58476D1CE4E5B9)
MIX_B = np.uint64(0x94D049BB133111EB)
HALF = np.uint64(32)


# Minus the logarithm of a uniform number, in 1024ths. They are whole, so that no machine's logarithm sways a choice.
NOISE_BITS = 10
NOISE = np.rint(-(2**NOISE_BITS) * np.log((np.arange(1024) + 0.5) / 1024)).astype(np.uint16)


def stream(seed: int, *path: int | str) -> np.uint64:
    """Name an independent stream, such as that of one CE iteration."""
    name = "/".join(str(part) for part in (seed, *path))
    return np.uint64(int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), "little"))


@inline
def derive(key: Word, index: Word) -> Word:
    """The key of item `index` of a stream, by the SplitMix64 finaliser."""
    word = np.uint64(key) + np.uint64(index) * GOLDEN
    word = (word ^ (word >> np.uint64(30))) * MIX_A
    word = (word ^ (word >> np.uint64(27))) * MIX_B
    return word ^ (word >> np.uint64(31))


@inline
def bits(word: Word, first: Word, count: Word) -> Word:
    """Some bits of a random word, as a number of their own."""
    return int64(word >> np.uint64(first)) & (1 << count) - 1


@inline
def below(key: Word, counter: Word, limit: Word) -> Word:
    """Draw number `counter` of a key, in [0, limit), for a limit under 2^32."""
    return int64(((derive(key, counter) >> HALF) * np.uint64(limit)) >> HALF)


@inline
def one_in(chances: Word, key: Word, counter: Word) -> Word:
    return below(key, counter, chances) == 0


@inline
def uniform(key: Word, counter: Word) -> float:
    """Draw number `counter` of a key, in [0, 1)."""
    return below(key, counter, 2**31) / 2**31


@inline
def draw(low: Word, high: Word, counter: Word, limit: Word) -> Word:
    """The sampler's `below`, for a key in two halves. It is all 32-bit arithmetic, so loops of it vectorise.

    Each value's probability is right to within 2^-32.
    """
    word = np.uint32(np.uint32(counter ^ low) * np.uint32(0x7FEB352D))
    word = np.uint32(np.uint32(word ^ (word >> np.uint32(15)) ^ np.uint32(high)) * np.uint32(0x846CA68B))
    return np.uint32((np.uint64(word) * np.uint64(np.uint32(limit))) >> HALF)
