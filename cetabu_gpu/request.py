"""Check the arguments of `solve`, and turn them into a `Request`."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from cetabu_gpu.io.configs import read_settings
from cetabu_gpu.io.reading import as_problem
from cetabu_gpu.io.rules.keywords import KEYWORDS, read_keywords
from cetabu_gpu.methods.runs import Request
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.route import Route
from cetabu_gpu.rules.declared import Rules
from cetabu_gpu.runtime.watch import Watch

_SETTINGS = ("method", "backend", "seed", "threads", "time_limit", "target", "prove")


def make_request(problem: Any, **options: Any) -> Request:
    minimise = options.get("minimise")
    asked = {name: options.get(name) for name in _SETTINGS}
    settings = read_settings(options.get("config"), **asked, minimise=None if callable(minimise) else minimise)
    route = Route.of(as_problem(problem), options.get("start"), options.get("end"), options.get("closed"))
    watch = Watch(settings.time_limit, options.get("on_progress"))
    keywords = {name: options[name] for name in KEYWORDS if options.get(name) is not None}
    rules = _rules_asked(route, keywords, minimise or (None if settings.minimise == "cost" else settings.minimise))
    if rules and (options.get("revisit") or settings.method != "auto"):
        what = "revisit" if options.get("revisit") else f"The method {settings.method}"
        raise InputError(f"{what} cannot honour rules, times or another objective.")
    initial = _initial_tours(route, options.get("initial_tours"), rules)
    return Request(route, rules, settings, initial, watch, bool(options.get("revisit")))


def _rules_asked(route: Route, keywords: dict[str, Any], minimise: Any) -> Rules | None:
    """The problem's own and the keywords'. None if they ask for nothing."""
    if not keywords and route.problem.rules is None and minimise in (None, "cost"):
        return None
    rules, for_all = read_keywords(route, keywords, as_problem)
    if callable(minimise):
        rules = replace(rules, minimise="function", function=minimise)
    elif minimise:
        rules = replace(rules, minimise=minimise)
    rules = rules.bound_to(route, for_all)
    has_own_clock = rules.durations is not None and not rules.has_spare_durations
    return rules if rules.describe() or rules.kinds or has_own_clock or rules.minimise != "cost" else None


def without_rules(problem: Any, what: str) -> Problem:
    if (read := as_problem(problem)).rules and read.rules.describe():
        raise InputError(f"{read.name}: {what} cannot honour its rules ({read.rules.describe()}). Use solve.")
    return read


def _initial_tours(route: Route, tours: Iterable[Iterable[Hashable]] | None, rules: Rules | None) -> list[Array]:
    if not isinstance(tours, Iterable | None):
        raise InputError(f"initial_tours must be a list of tours, not {tours!r}.")
    listed: list[Any] = [] if tours is None else list(tours)
    is_one_tour = listed and (
        isinstance(listed[0], str | int | float | np.number) or route.problem.has_label(listed[0])
    )
    return [
        route.tour(tour, f"initial tour {number}", rules.optional if rules else ())
        for number, tour in enumerate([listed] if is_one_tour else listed, start=1)
    ]
