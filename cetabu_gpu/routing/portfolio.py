"""Share the work among engines in rounds, and give most to those whose own routes come closest to the best."""

from collections.abc import Callable, Sequence

from cetabu_gpu.routing.engines.engine import Engine
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent

_FEWEST_ROUNDS = 4
_MOST_ROUNDS = 6  # of a search that ends by itself. In between, a round without gain ends it.
_ROUNDS = 4  # in a time limit, each twice as long as the last. Annealing and the beam do best in few long runs.
_LONGEST_FIRST_ROUND = 0.25  # seconds, so that a long limit does not hold up an easy problem
_FAIR_EXCESS = 0.03  # of the gap to the floor. An engine that ends this far off gets half the weight.
_LEAST_WEIGHT = 0.08  # so that a slow starter can come back
_FIRST_SHARE = 0.25  # of the time left, so that every engine has a first run
_MARGIN = 0.95  # an engine plans for this part of its time, since a run that is cut short is worth little
_TRIAL_ROUNDS = 3  # after these, an engine that leads alone gets one long run
_LEAD = 2.5  # times the weight of any other
_LONGEST_SOLO = 16  # times the round before


class Portfolio:
    def __init__(self, engines: Sequence[Engine], floor: int) -> None:
        self._engines = engines
        self._floor = floor
        self.rounds = 0
        self._weights = [1.0] * len(engines)
        self._paces = [0.0] * len(engines)
        self._seconds = 0.0

    def play_round(self, budget: Budget, best: Incumbent) -> None:
        """The first round is counted, and times each engine. Later ones are sized by the clock, if there is a limit."""
        is_timed = budget.is_timed and self.rounds > 0
        weights = self._size_the_round(budget) if is_timed else self._weights
        scores: list[int | None] = []
        for index, engine in enumerate(self._engines):
            if not budget.keep_going():
                return
            if not weights[index]:
                scores.append(None)
                continue
            started = budget.seconds
            if is_timed:
                seconds = min(self._seconds * weights[index] / sum(weights), _MARGIN * budget.seconds_left)
                effort = seconds / max(self._paces[index], 1e-12)
            else:
                effort = engine.first_effort * engine.growth**self.rounds * weights[index]
            # A first run that would take too much of a short limit is cut off.
            report = engine.run(effort, budget if self.rounds else budget.share(_FIRST_SHARE), best)
            self._paces[index] = (budget.seconds - started) / report.effort if report.effort else self._paces[index]
            scores.append(report.score)
        self._weights = [self._weight(score, best) for score in scores]
        self.rounds += 1

    def _size_the_round(self, budget: Budget) -> list[float]:
        """Set the round's length, and return the engines' weights in it."""
        weights = self._weights
        *others, top = sorted(weights)
        is_solo = not others or (self.rounds >= _TRIAL_ROUNDS and top > _LEAD * others[-1])
        first = min(budget.seconds_left / (2**_ROUNDS - 1), _LONGEST_FIRST_ROUND)
        self._seconds = self._seconds * (_LONGEST_SOLO if is_solo else 2) or first
        if 2 * self._seconds > budget.seconds_left:
            self._seconds = budget.seconds_left
        is_last = self._seconds == budget.seconds_left or self._seconds > _MARGIN * budget.seconds_left
        return [weight * (weight == top) for weight in weights] if is_solo and is_last else weights

    def _weight(self, score: int | None, best: Incumbent) -> float:
        if not best.has_tour:
            return 1.0
        if score is None or score >= best.objective.forbidden:
            return _LEAST_WEIGHT
        excess = max(0, score - best.total) / max(1, best.total - self._floor)
        return max(_LEAST_WEIGHT, 1 / (1 + excess / _FAIR_EXCESS))


def play_rounds(
    portfolio: Portfolio,
    budget: Budget,
    best: Incumbent,
    fills_the_time: bool = False,
    after_a_round: Callable[[], None] = lambda: None,
) -> None:
    while budget.keep_going():
        before = best.total
        portfolio.play_round(budget, best)
        after_a_round()
        has_stalled = before == best.total and best.has_tour
        if not fills_the_time and portfolio.rounds >= (_FEWEST_ROUNDS if has_stalled else _MOST_ROUNDS):
            return
