"""What a method is given, and the loop that gives it finer codes when it asks for them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

from cetabu_gpu.backends.choice import Backends
from cetabu_gpu.model.encoding import Encoding, encode
from cetabu_gpu.model.problem import Array
from cetabu_gpu.model.route import Route
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cpu_fallback.kernel_tools.random_numbers import stream


class Task(NamedTuple):
    """It does not change while the method runs. Stages get its parts, and never the whole."""

    encoding: Encoding
    settings: Settings
    backends: Backends
    initial: Sequence[Array] = ()

    @property
    def costs(self) -> Array:
        return self.encoding.costs

    def seed_of(self, *step: str | int) -> int:
        """A seed of its own for each named step."""
        return int(stream(self.settings.seed, *step))


Method = Callable[[Task, Budget, Incumbent], None]


def apply_method(
    method: Method, route: Route, settings: Settings, backends: Backends, initial: Sequence[Array], budget: Budget
) -> Incumbent:
    with budget.stage("prepare"):
        best = Incumbent(encode(route), budget.watch, settings.target)
    for tour in initial:
        best.offer(tour)

    def search(budget: Budget) -> None:
        method(Task(cast(Encoding, best.objective), settings, backends, initial), budget, best)

    def recode() -> None:
        del best.objective  # frees the matrix first
        best.recode(encode(route, best.tour))

    search_with_recoding(search, recode, backends, budget, best)
    return best


def search_with_recoding(
    search: Callable[[Budget], None], recode: Callable[[], None], backends: Backends, budget: Budget, best: Incumbent
) -> None:
    """Search, and again on finer codes if the best tour shows that rounding beside huge numbers hid the small ones."""
    while True:
        search(budget._replace(is_over=best.ends_the_search))
        if not best.needs_finer_unit or budget.watch.stopped_by:
            return
        with budget.stage("prepare"):
            backends.release()
            recode()
