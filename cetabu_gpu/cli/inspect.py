"""`cetabu inspect`."""

import math
from typing import Any

import click

from cetabu_gpu.cli import options as shared
from cetabu_gpu.cli.terminal import aligned, plain

_SHOWN = 6  # rows and columns
_LONGEST_LABEL = 14


@click.command()
@click.argument("file", required=False)
@shared.reading
def inspect(file: str | None, **options: Any) -> None:
    """Show how FILE is understood, without solving it."""
    problem = shared.load_problem(shared.file_or_stops(file, options), options)
    names = [plain(label)[:_LONGEST_LABEL] for label in problem.labels[:_SHOWN]]
    rows = [["from \\ to", *names]]
    for index, costs in enumerate(problem.costs[:_SHOWN, :_SHOWN].tolist()):
        cells = (
            "." if at == index else "no arc" if cost == math.inf else f"{cost:.8g}" for at, cost in enumerate(costs)
        )
        rows.append([names[index], *cells])
    click.echo(f"Problem  {plain(problem.name)}, {len(problem.costs)} stops\nRead as  {plain(problem.read_as)}\n")
    click.echo("\n".join(aligned(rows)))
