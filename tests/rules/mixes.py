"""Seeded mixes of all rules, and their check against brute force."""

import math
import random
import warnings
from decimal import Decimal

import pytest

import cetabu_gpu as cetabu
from tests.naive_rules import Day


class Mix:
    def __init__(self, seed, size=None):
        self.dice = dice = random.Random(seed)
        self.size = size or dice.choice([1, 2, 3, 4, 4, 5, 5, 5, 6])
        self.scale = dice.choice([1, 1, 10, math.pi])
        self.day = 8 * self.size
        self.origin = dice.choice([0, 0, 0, -30, 500])

    def number(self, low, high):
        return self.dice.randint(low, high) if self.scale == 1 else self.dice.randint(low, high) / self.scale

    def time(self, units):
        """With pi, no float arrives just as a window closes."""
        return units if self.scale == 1 else units / (math.e if self.scale == math.pi else self.scale)

    def matrix(self, low, odd_shares=(0, 0, 0.2)):
        odd = self.dice.choice([math.inf, math.inf, 10**12])
        share = self.dice.choice(odd_shares)
        nodes = range(self.size)
        return [
            [0 if i == j else odd if self.dice.random() < share else self.number(low, 20) for j in nodes] for i in nodes
        ]

    def pairs(self, most):
        return [
            tuple(self.dice.sample(range(self.size), 2)) for _ in range(self.dice.randint(0, most) * (self.size > 1))
        ]

    def some(self):
        return self.dice.sample(range(self.size), self.dice.randint(0, self.size))

    def window(self):
        opens = self.origin + self.dice.randint(0, self.day)
        return self.time(opens), self.time(opens + self.dice.choice([0, 10, 30, 80, 200, math.inf]))

    def route(self):
        ends = self.dice.sample(range(self.size), min(self.size, 3))
        routes = [{}, {}, {"start": ends[0]}, {"closed": False}, {"start": ends[0], "closed": False}, {"end": ends[0]}]
        return self.dice.choice(routes + [{"start": ends[0], "end": ends[1:]}] * (self.size > 1))

    def loads(self):
        kinds = self.dice.choice([1, 1, 2])

        def amount(high):
            return [self.number(0, high) for _ in range(kinds)] if kinds > 1 else self.number(0, high)

        return {
            "capacity": [self.time(self.dice.randint(5, 3 * self.size + 5))] * kinds,
            "deliveries": {node: amount(5) for node in self.some()},
            "pickups": {node: amount(5) for node in self.some()},
            "shipments": [(*pair, amount(6)) for pair in self.pairs(2)],
        }

    def rules(self):
        dice = self.dice
        rules = {"before": self.pairs(dice.choice([0, 2])), "fixed": self.pairs(dice.choice([0, 0, 2])), **self.route()}
        rules["minimise"] = dice.choice(["cost", "cost", "finish", "lateness", "duration"])
        if dice.random() < 0.8 or rules["minimise"] == "lateness":
            rules["windows"] = {
                node: [self.window() for _ in range(dice.choice([1, 1, 2]))] for node in self.some() or [0]
            }
            rules["finish_in_window"] = dice.random() < 0.2
        if dice.random() < 0.5:
            rules["service"] = {node: self.number(0, 8) for node in self.some()}
        if dice.random() < 0.3:
            rules["durations"] = self.matrix(0)
        if dice.random() < 0.35:
            rules["optional"] = dice.random() < 0.4 or {node: self.number(0, 40) for node in self.some()}
        if dice.random() < 0.25:
            rules |= self.loads()
        if rules["minimise"] != "duration":
            rules |= self.timed_rules("windows" in rules)
        return self.matrix(-5 if "durations" in rules else 0), rules

    def timed_rules(self, has_windows):
        dice = self.dice
        rules = {}
        if has_windows and dice.random() < 0.35:
            rules["late"] = (
                self.number(0, 5) if dice.random() < 0.5 else {node: self.number(0, 9) for node in self.some() or [0]}
            )
        if dice.random() < 0.3:
            paces = [0.5, 1, 1.75, 3, self.matrix(0, [0])]
            rules["traffic"] = {self.window()[0]: dice.choice(paces) for _ in range(dice.randint(1, 3))}
        if dice.random() < 0.25:
            rules["breaks"] = [(*self.window(), self.number(0, 12)) for _ in range(dice.choice([1, 1, 2]))]
        return rules


def magnified(seed, size=None):
    """A mix whose costs, times, prices and factors each have a magnitude of their own, and whose times an offset."""
    costs, rules = Mix(seed, size).rules()
    dice = random.Random(-seed)
    money, time, price = (dice.randint(-6, 9) for _ in range(3))
    offset = dice.choice([0, 0, 1_700_000_000]) if -3 <= time <= 3 else 0
    price = dice.choice([price, price + 6, money - time])

    def times(value, power, plus=0):
        if isinstance(value, list):
            return [times(own, power) for own in value]
        exact = Decimal(repr(value)).scaleb(power) + plus
        return int(exact) if isinstance(value, int) and power >= 0 and abs(exact) < 2**50 else float(exact)

    def span(own):
        return (times(own[0], time, offset), times(own[1], time, offset), *times(list(own[2:]), time))

    def each(values, change):
        return {node: change(own) for node, own in values.items()} if isinstance(values, dict) else change(values)

    rules["durations"] = times(rules.get("durations", costs), time)
    changes = {
        "windows": lambda listed: list(map(span, listed)),
        "service": lambda own: times(own, time),
        "late": lambda own: times(own, price),
        "optional": lambda own: own if isinstance(own, bool) else times(own, money),
        "breaks": lambda listed: list(map(span, listed)),
        "traffic": lambda own: times(own, time if isinstance(own, list) else dice.choice([0, 0, -3, 3])),
    }
    rules |= {name: each(rules[name], change) for name, change in changes.items() if name in rules}
    if "traffic" in rules:
        rules["traffic"] = {times(start, time, offset): own for start, own in rules["traffic"].items()}
    return [[float(cost) for cost in row] for row in times(costs, money)], rules


def check_mix(seed, must_prove=True, size=None, make=None, **options):
    """Returns whether it has a tour."""
    costs, asked = make(seed, size) if make else Mix(seed, size).rules()
    day = Day(costs, **asked)
    best = day.best()
    try:
        with warnings.catch_warnings(action="ignore"):
            result = cetabu.solve(costs, threads=1, **asked, **options)
    except cetabu.NoTourError as error:
        assert (best is None and error.proven) or not (must_prove or error.proven), seed
        is_plain = asked["minimise"] == "cost" and not any(
            value for name, value in asked.items() if name not in ("start", "end", "closed", "minimise")
        )
        if error.proven and (error.conflict or not is_plain):  # without rules, none is sought
            others = dict.fromkeys(set(range(day.size)) - set(error.conflict), 0)
            assert Day(costs, **asked | {"optional": others}).best() is None, seed
        return False
    own = day.rank(result.tour)
    rounding = 1e-15 * sum(map(abs, result.legs)) * (min(result.legs, default=0) < 0)  # where costs cancel
    assert own is not None and result.objective == pytest.approx(float(own[1]), rel=1e-9, abs=1e-9), seed
    assert sorted(result.tour + result.skipped) == list(range(day.size)), seed
    assert own[0] > best[0] or result.lower_bound <= best[1] + 1e-13 * (1 + abs(best[1])) + rounding, seed
    assert result.status == "optimal" or not must_prove, seed
    assert result.status != "optimal" or result.objective - result.lower_bound <= 1e-9 * abs(result.objective), seed
    assert result.status != "optimal" or own == pytest.approx(best, rel=1e-9, abs=1e-9), seed
    return True
