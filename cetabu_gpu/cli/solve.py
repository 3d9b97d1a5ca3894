"""`cetabu solve`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from cetabu_gpu.cli import options as shared
from cetabu_gpu.cli.terminal import INTERRUPTED, print_summary, status_line, tell


@click.command()
@click.argument("file", required=False)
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
    help="Write an .html, .xlsx, .csv, .json, .tour, .sol, .gpx or .geojson file.",
)
@click.option("--plot", type=shared.PATH, metavar="FILE", help="Draw the solve into a .png, .svg or .pdf file.")
@shared.as_json
def solve(
    file: str | None,
    initial: tuple[Path, ...],
    output: tuple[Path, ...],
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Find a tour for the costs in FILE, or in standard input for -. A list with coordinates needs only --stops."""
    from cetabu_gpu.io.tours import read_tours
    from cetabu_gpu.io.write.files import PLAN_SUFFIXES, write_plan
    from cetabu_gpu.io.write.map_files import MAP_SUFFIXES, check_has_places
    from cetabu_gpu.io.writing import PLOT_SUFFIXES, check_writable, write_or_beside

    file = shared.file_or_stops(file, options)
    for path in output:
        for source in filter(None, (Path(file), options["stops"], options["durations"])):
            check_writable(path, PLAN_SUFFIXES, source)
    if plot:
        check_writable(plot, PLOT_SUFFIXES)
        from cetabu_gpu.plotting import save_plot
    with status_line() as show:
        show("reading")
        problem = shared.load_problem(file, options)
        for path in output:
            if path.suffix.lower() in MAP_SUFFIXES:
                check_has_places(path, problem)
        tours = [tour for path in initial for tour in read_tours(path, problem)]
        from cetabu_gpu.methods.runs import run_request
        from cetabu_gpu.request import make_request
        from cetabu_gpu.rules.declared import Rules, rules_of

        request = make_request(problem, initial_tours=tours, on_progress=shared.shown_on(show), **options)
        for note in request.notes:
            tell(f"note: {note}")
        result = run_request(request)
    problem = request.whole
    style = (request.rules or rules_of(problem) or Rules()).style
    try:  # whichever of the two fails, the other still delivers the tour
        faults = [write_or_beside(path, lambda target: write_plan(target, result, problem, style)) for path in output]
    finally:
        if as_json:
            click.echo(json.dumps(result.to_dict() | {"notes": [*problem.notes, *request.notes]}))
        else:
            print_summary(result, problem, style)
    if plot and result.stopped_by != "interrupt":
        faults.append(
            write_or_beside(plot, lambda target: save_plot(target, replace(problem, rules=Rules(style=style)), result))
        )
    for fault in filter(None, faults):
        tell(f"error: {fault}")
    return INTERRUPTED if result.stopped_by == "interrupt" else 2 if any(faults) else 0
