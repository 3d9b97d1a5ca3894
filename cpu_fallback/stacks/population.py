"""The rounds of a problem's population, and the improving of given tours."""

from cpu_fallback.kernel_tools.compiling import Array, Word, helper, inline, kernel
from cpu_fallback.kernel_tools.random_numbers import below, derive
from cpu_fallback.stacks.arrays import (
    BEST,
    BOUND,
    FLOOR,
    IDLE_ROUNDS,
    IS_DONE,
    ROUND,
    SEARCH_SHIFT,
    Populations,
    Problems,
    SearchEffort,
    SearchGraphs,
)
from cpu_fallback.stacks.descent import SearchGraph, Trial
from cpu_fallback.stacks.subsets import total_of
from cpu_fallback.stacks.trials import Member, copy_nodes, descend_from_all, keep_trial, sample_start, try_change


@inline
def _number(order: Array, position: Array) -> None:
    for place in range(len(order)):
        position[order[place]] = place


@helper
def _end_round(facts: Array, members: Array, totals: Array, effort: SearchEffort, tour: Array) -> None:
    winner = 0
    agreeing = 0
    for index in range(len(totals)):
        if totals[index] < totals[winner]:
            winner = index
            agreeing = 0
        agreeing += totals[index] == totals[winner]
    copy_nodes(members[winner], tour)
    is_idle = facts[ROUND] > 0 and totals[winner] == facts[BEST]
    facts[IDLE_ROUNDS] = facts[IDLE_ROUNDS] + 1 if is_idle else 0
    facts[BEST] = totals[winner]
    facts[ROUND] += 1
    patience = effort.agreed_patience if 2 * agreeing >= len(totals) else effort.patience
    meets_bound = facts[BEST] <= facts[BOUND] - facts[FLOOR] >> facts[SEARCH_SHIFT]
    facts[IS_DONE] = meets_bound or facts[IDLE_ROUNDS] >= patience or facts[ROUND] > effort.most_rounds


@kernel
def breed(
    problems: Problems,
    graphs: SearchGraphs,
    populations: Populations,
    scratch: tuple[Trial, Member],
    effort: SearchEffort,
    key: Word,
    rounds: int,
) -> None:
    """At most so many more rounds for each problem. The random draws do not depend on its place in the stack.

    Round 0 makes the members: the problem's tour, the caller's starts, and CE's. Every other one of those follows
    the prior, if there is one. In each later round, a member's mate is the one a random step further on.
    """
    trial, member = scratch
    size = populations.totals.shape[2]
    for problem in range(len(problems.codes)):
        facts = problems.facts[problem]
        graph = SearchGraph(graphs.costs[problem], graphs.lists[problem])
        starts = populations.starts[problem]
        for _ in range(rounds):
            if facts[IS_DONE]:
                break
            round_key = derive(key, facts[ROUND])
            parents = populations.members[problem, ~facts[ROUND] & 1]
            members = populations.members[problem, facts[ROUND] & 1]
            totals = populations.totals[problem, facts[ROUND] & 1]
            step = 1 + below(round_key, size, size - 1)
            for index in range(size):
                member_key = derive(round_key, index)
                if facts[ROUND] == 0:
                    if index <= len(starts):
                        copy_nodes(starts[index - 1] if index else problems.tours[problem], trial.order)
                    else:
                        is_guided = index & 1 if len(graphs.guides) else 0
                        model = graphs.guides[problem] if is_guided else graph.lists
                        sample_start(graph, model, is_guided, trial, member_key)
                    total = descend_from_all(graph, trial)
                    keep_trial(trial, member)
                else:
                    copy_nodes(parents[index], member.order)
                    _number(member.order, member.position)
                    _number(parents[(index + step) % size], member.mate_position)
                    total = populations.totals[problem, ~facts[ROUND] & 1, index]
                    for change in range(effort.crossings + effort.kicks):
                        is_crossing = 1 if change < effort.crossings else 0
                        total = try_change(graph, member, total, trial, is_crossing, derive(member_key, change))
                copy_nodes(member.order, members[index])
                totals[index] = total
            _end_round(facts, members, totals, effort, problems.tours[problem])


@kernel
def kick_tours(
    problems: Problems,
    graphs: SearchGraphs,
    tours: Array,
    scratch: tuple[Trial, Member],
    key: Word,
    first: int,
    last: int,
) -> None:
    """Steps `first` up to `last` for each tour of [problem, tour, place]. Step 0 is the descent, and others kick."""
    trial, member = scratch
    for problem in range(len(tours)):
        graph = SearchGraph(graphs.costs[problem], graphs.lists[problem])
        for index in range(0 if problems.facts[problem, IS_DONE] else tours.shape[1]):
            copy_nodes(tours[problem, index], trial.order)
            _number(trial.order, trial.position)
            total = total_of(graph.costs, trial.order) if first else descend_from_all(graph, trial)
            keep_trial(trial, member)
            for step in range(max(1, first), last):
                total = try_change(graph, member, total, trial, 0, derive(key, step))
            copy_nodes(member.order, tours[problem, index])
