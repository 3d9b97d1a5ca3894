"""Why no tour exists, in the caller's words, and the ways out."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from cetabu_gpu.model.errors import NoTourError
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.coding import Scale
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.kinds.base import ContradictionError
from cetabu_gpu.rules.path import as_a_path
from cetabu_gpu.rules.tightening import check_circles

_MOST_NAMED = 12


def check_possible(route: Route, rules: Rules) -> None:
    """Raise `NoTourError` where it is plain that no plan keeps one of the rules."""
    with explaining(route, rules, None):
        for kind in rules.kinds:
            kind.check_possible(rules, route)


def check_order(route: Route, rules: Rules) -> None:
    """Raise `NoTourError` where fixed arcs contradict each other or the route."""
    with explaining(route, rules, None):
        check_circles(as_a_path(route, rules))


@contextmanager
def explaining(route: Route, rules: Rules, scale: Scale | None) -> Iterator[None]:
    """The error's `conflict` holds the stops that the contradiction names, which may rest on others too."""
    try:
        yield
    except ContradictionError as error:
        labels = [f'"{label}"' for label in route.problem.labels]
        stops = [node for node in dict.fromkeys(error.nodes) if node < len(labels)]
        labels += [f"the return to {labels[route.start or 0]}"] if route.closed else ["the start", "the end"]
        times = [rules.style.show(float(f"{scale.caller_time(code):.12g}")) for code in error.times if scale]
        cause = str(error).format(*(labels[node] for node in error.nodes), *times)
        kind = "plan" if rules.vehicles else route.kind
        raise NoTourError(f"{route.problem.name}: no {kind} exists, because {cause}.", conflict=stops) from None


def _names(route: Route, stops: list[int], rules: Rules | None = None) -> str:
    """With rules, each stop's windows follow its name."""
    names = []
    for stop in stops[:_MOST_NAMED]:
        windows = [_window(rules, *window) for window in rules.windows.get(stop, ())] if rules else []
        names.append(f'"{route.problem.labels[stop]}"' + (f" ({', '.join(windows)})" if windows else ""))
    if len(stops) > _MOST_NAMED:
        names.append(f"{len(stops) - _MOST_NAMED:,} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _window(rules: Rules, opens: float, closes: float) -> str:
    show = rules.style.show
    if opens == -math.inf:
        return "at any time" if closes == math.inf else f"by {show(closes)}"
    return f"from {show(opens)}" if closes == math.inf else f"{show(opens)} to {show(closes)}"


def with_conflict(error: NoTourError, route: Route, rules: Rules, conflict: list[int]) -> NoTourError:
    """The error, with the stops that cannot all be served, and the options that would give a route."""
    sentences = [str(error)]
    if conflict and (rules.has_clock or not set(conflict) <= set(error.conflict)):
        served = "cannot be served" if len(conflict) == 1 else "cannot all be served"
        sentences.append(f"Even without the other stops, {_names(route, conflict, rules)} {served}.")
    if rules.capacity and rules.amounts and not _is_plainly_impossible(route, rules):
        sentences.append(f"The capacity is {', '.join(f'{room:.15g}' for room in rules.capacity)}.")
    sentences.append(ways_out(route, rules))
    return NoTourError(" ".join(filter(None, sentences)), error.proven, conflict=conflict)


def _is_plainly_impossible(route: Route, rules: Rules) -> bool:
    """By its order or its loads, whatever the times."""
    try:
        check_possible(route, rules)
        if not rules.vehicles:
            check_order(route, rules)
    except NoTourError:
        return True
    return False


def ways_out(route: Route, rules: Rules) -> str:
    """The options that can be combined with the objective, and that may give a tour."""
    if _is_plainly_impossible(route, rules):
        rules = replace(rules, windows={}, late={})
    kinds = (kind for kind in reversed(rules.kinds) if rules.minimise not in kind.conflicts_with)
    ways = [way for kind in kinds if (way := kind.way_out(rules, route))]
    return f"Give {', or '.join(ways)}." if ways else ""


def violations_of(rules: Rules) -> str:
    """What every order may do wrong."""
    violations = [kind.violation for kind in rules.kinds if kind.binds(rules) and kind.violation]
    return " or ".join(["breaks a rule", *violations, *["is rejected by the function"] * bool(rules.function)])
