"""The command group, and the one place where errors become a line and an exit status."""

import contextlib
import gc
import io
import sys
import warnings

import click

from cetabu_gpu import __version__
from cetabu_gpu.cli.batch import batch
from cetabu_gpu.cli.compile import compile_kernels
from cetabu_gpu.cli.diagnose import benchmark, doctor
from cetabu_gpu.cli.gpu_report import gpu_report
from cetabu_gpu.cli.inspect import inspect
from cetabu_gpu.cli.solve import check, replan, solve
from cetabu_gpu.cli.terminal import INTERRUPTED, tell
from cetabu_gpu.cli.tools import bound, generate, reduce
from cetabu_gpu.model.errors import CetabuError
from cetabu_gpu.model.wording import speaking


@click.group(
    "cetabu",
    commands=[
        solve,
        check,
        replan,
        inspect,
        bound,
        reduce,
        batch,
        generate,
        compile_kernels,
        benchmark,
        doctor,
        gpu_report,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__)
def cetabu() -> None:
    """Order the stops of an asymmetric cost matrix, and say how good the order is."""


def run(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        with warnings.catch_warnings(), speaking(of_flags=True):
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            return cetabu.main(arguments, "cetabu", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
    except click.ClickException as error:
        tell(f"error: {error.format_message()}")
    except CetabuError as error:
        for part in getattr(error, "parts", ()) or [error]:
            tell(f"error: {part}")
        return error.exit_status
    except MemoryError:
        tell("error: this machine has run out of memory.")
    except (click.Abort, KeyboardInterrupt):
        tell("interrupted.")
        return INTERRUPTED
    return 2


def main() -> None:
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):  # a label may not fit the console's code page
            with contextlib.suppress(OSError):
                output.reconfigure(errors="backslashreplace")
    # Most objects here are modules and compiled code, and collecting among them takes a tenth of a small solve.
    gc.set_threshold(200_000)
    status = run()
    gc.freeze()
    sys.exit(status)
