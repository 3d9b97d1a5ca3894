"""`cetabu compile`."""

import tempfile
import time

import click

from cetabu_gpu.cli.terminal import status_line
from cetabu_gpu.model.errors import InputError


@click.command("compile")
def compile_kernels() -> int:
    """Compile all kernels now, so that no solve has to."""
    from cetabu_gpu.backends.choice import ANY_GPU, Backends
    from cetabu_gpu.rehearsal import rehearsals
    from cetabu_gpu.runtime.second_process import second_process
    from cpu_fallback.kernel_tools.caching import cache_folder
    from cpu_fallback.kernel_tools.threads import Workers, available_cores

    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written ({error.strerror}). Set NUMBA_CACHE_DIR to another folder."
        ) from None
    started = time.perf_counter()
    with status_line() as show, second_process(rehearsals.__module__) as start_helper:
        if available_cores() > 1:
            start_helper()
        for name, rehearse in rehearsals():
            show(f"compiling for {name}")
            rehearse()
        show("looking for a GPU")
        has_gpu = Backends("auto", Workers(1)).has_gpu(ANY_GPU)
    seconds = time.perf_counter() - started
    click.echo(f"The kernels for the CPU{' and the GPU' * has_gpu} are ready after {seconds:.0f} s. Cache: {folder}")
    return 0
