"""Which method runs. A new method is a new file, and a line here."""

from cetabu_gpu.methods import paper
from cetabu_gpu.methods.auto import solve_auto
from cetabu_gpu.methods.exact import TRIVIAL, prove_optimum, solve_tiny
from cetabu_gpu.methods.task import Method, Task
from cetabu_gpu.runtime.budget import Budget
from cetabu_gpu.runtime.incumbent import Incumbent
from cetabu_gpu.search.direct import LARGEST_EXACT

METHODS: dict[str, Method] = {
    "auto": solve_auto,
    "paper-a": paper.scheme_a,
    "paper-b": paper.scheme_b,
    "paper-c": paper.scheme_c,
}


def solve_as_asked(task: Task, budget: Budget, best: Incumbent) -> None:
    if len(task.costs) <= (LARGEST_EXACT if task.settings.method == "auto" else TRIVIAL):
        return solve_tiny(task, budget, best)
    METHODS[task.settings.method](task, budget, best)
    if task.settings.prove and budget.keep_going():
        prove_optimum(task, budget, best)
