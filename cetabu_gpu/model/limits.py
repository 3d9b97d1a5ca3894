"""Size limits, checked before anything is allocated."""

from cetabu_gpu.model.errors import InputError

MAX_NODES = 20_000
_ALWAYS_FITS = 200_000_000


def check_size(nodes: int, place: str) -> None:
    """Refuse a problem that is past the limit, or whose matrix and working copy cannot fit in memory."""
    if nodes > MAX_NODES:
        raise InputError(f"{place}: {nodes:,} nodes is past the limit of {MAX_NODES:,}.")
    check_memory(16 * nodes * nodes, f"{place}: a problem of {nodes:,} nodes")


def check_memory(needed: int, what: str) -> None:
    """Refuse work that needs more bytes than the machine has."""
    if needed <= _ALWAYS_FITS:
        return
    import psutil

    total = psutil.virtual_memory().total
    if needed > total:
        raise InputError(f"{what} needs {needed / 1e9:,.1f} GB of memory, and this machine has {total / 1e9:.1f} GB.")
