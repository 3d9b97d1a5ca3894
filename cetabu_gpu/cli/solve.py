"""`cetabu solve`."""

import json
from pathlib import Path
from typing import Any

import click

from cetabu_gpu.cli import options as shared
from cetabu_gpu.cli.terminal import INTERRUPTED, print_summary, status_line


@click.command()
@click.argument("file")
@shared.solving
@click.option(
    "--initial",
    type=shared.PATH,
    multiple=True,
    metavar="FILE",
    help="A tour to start from. May be repeated.",
)
@shared.reading
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    multiple=True,
    metavar="FILE",
    help="Write a .tour, .json or .csv file.",
)
@click.option("--plot", type=shared.PATH, metavar="FILE", help="Draw the solve into a .png, .svg or .pdf file.")
@shared.as_json
def solve(
    file: str,
    initial: tuple[Path, ...],
    output: tuple[Path, ...],
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Find a tour for the costs in FILE, or in standard input for -."""
    from cetabu_gpu.io.tours import TOUR_SUFFIXES, read_tours, write_tour
    from cetabu_gpu.io.writing import PLOT_SUFFIXES, check_writable

    for path in output:
        check_writable(path, TOUR_SUFFIXES, source=Path(file))
    if plot:
        check_writable(plot, PLOT_SUFFIXES)
        from cetabu_gpu.plotting import save_plot
    with status_line() as show:
        show("reading")
        problem = shared.load_problem(file, options)
        tours = [tour for path in initial for tour in read_tours(path, problem)]
        from cetabu_gpu import api

        result = api.solve(problem, initial_tours=tours, on_progress=shared.shown_on(show), **options)
    try:  # whichever of the two fails, the other still delivers the tour
        for path in output:
            write_tour(path, result, problem.rules)
    finally:
        if as_json:
            click.echo(json.dumps(result.to_dict() | {"notes": problem.notes}))
        else:
            print_summary(result, problem)
    if result.stopped_by == "interrupt":
        return INTERRUPTED
    if plot:
        save_plot(plot, problem, result)
    return 0
