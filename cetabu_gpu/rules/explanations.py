"""Why no tour exists, in the caller's words, and the ways out."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from cetabu_gpu.model.errors import NoTourError
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.rules.numbers import as_exact, as_plain
from cetabu_gpu.rules.order import ContradictionError, as_a_path
from cetabu_gpu.rules.tightening import check_circles
from cetabu_gpu.rules.times import Scale

_MOST_NAMED = 12
_ROUNDING = 1e-12  # of a capacity. A smaller overload is left to the plain check.


def no_tour(route: Route, cause: str, conflict: list[int]) -> NoTourError:
    return NoTourError(f"{route.problem.name}: no {route.kind} exists, because {cause}.", conflict=conflict)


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
        raise no_tour(route, str(error).format(*(labels[node] for node in error.nodes), *times), stops) from None


def check_loads(route: Route, rules: Rules) -> None:
    """Raise `NoTourError` where the required stops plainly bring more than the capacity."""
    for kind, room in enumerate(rules.capacity or ()):
        limit = f"more than the capacity of {room:.15g}" + (
            f" (amount {kind + 1})" if rules.capacity != (room,) else ""
        )
        for own in rules.shipments:
            if own.pickup not in rules.optional and own.amount[kind] > room * (1 + _ROUNDING):
                cause = f"the shipment from {_names(route, [own.pickup])} alone is {own.amount[kind]:.15g}, {limit}"
                raise no_tour(route, cause, [own.pickup, own.drop])
        for name, amounts in (("deliveries", rules.deliveries), ("pickups", rules.pickups)):
            required = {stop: amount[kind] for stop, amount in amounts.items() if stop not in rules.optional}
            stops = []
            total = 0
            for stop in sorted(required, key=required.__getitem__, reverse=True):
                stops.append(stop)
                total += as_exact(required[stop])
                if total > room * (1 + _ROUNDING):
                    whose = _names(route, stops) + (" alone" if len(stops) == 1 else "")
                    raise no_tour(
                        route, f"the {name} of {whose} come to {as_plain(total):.15g}, {limit}", sorted(stops)
                    )


def _names(route: Route, stops: list[int], rules: Rules | None = None) -> str:
    """With rules, each stop's windows follow its name."""
    names = []
    for stop in stops[:_MOST_NAMED]:
        windows = [_window(rules, *own) for own in rules.windows.get(stop, ())] if rules else []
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
    if conflict and (rules.has_clock or set(conflict) != set(error.conflict)):
        served = "cannot be served" if len(conflict) == 1 else "cannot all be served"
        sentences.append(f"Even without the other stops, {_names(route, conflict, rules)} {served}.")
    if rules.capacity and rules.amounts and "capacity of" not in str(error):
        sentences.append(f"The capacity is {', '.join(f'{room:.15g}' for room in rules.capacity)}.")
    sentences.append(ways_out(rules))
    return NoTourError(" ".join(filter(None, sentences)), error.proven, conflict=conflict)


def ways_out(rules: Rules) -> str:
    ways = []
    if rules.minimise != "function":
        if not rules.importance:
            ways.append("--may-skip to leave stops out" if not rules.optional else "more stops a penalty (--may-skip)")
        if rules.windows.keys() - rules.late.keys():
            ways.append("--late PRICE to allow lateness")
    return f"Give {', or '.join(ways)}." if ways else ""
