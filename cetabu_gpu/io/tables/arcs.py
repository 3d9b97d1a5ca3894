"""From arcs between named stops to a problem."""

import itertools
from collections import defaultdict

import numpy as np

from cetabu_gpu.io.source import Source, TwoCostsError
from cetabu_gpu.io.tables.matrices import check_spellings
from cetabu_gpu.io.text import clean_label
from cetabu_gpu.model.limits import check_size
from cetabu_gpu.model.problem import Array, Problem
from cetabu_gpu.model.wording import option


def assemble_directed(spellings: list[str], tails: Array, heads: Array, values: Array, source: Source) -> Problem:
    """An arc that is not listed is forbidden."""
    costs, labels = _matrix(spellings, tails, heads, values, source)
    costs[np.isnan(costs)] = np.inf
    return source.problem(costs, labels)


def assemble_arcs(spellings: list[str], tails: Array, heads: Array, values: Array, source: Source) -> Problem:
    """The same, but a list with each pair in exactly one direction is symmetric."""
    costs, labels = _matrix(spellings, tails, heads, values, source)
    absent = np.isnan(costs)
    np.fill_diagonal(absent, False)
    if (
        len(labels) > 1
        and not (source.options.undirected or source.options.directed)
        and np.count_nonzero(absent != absent.T) == costs.size - len(labels)
    ):
        costs = np.where(absent, costs.T, costs)
        source.notes.append(
            "Every pair is given in one direction only, so the costs were read as symmetric. "
            f"If the other directions are not allowed, give {option('directed')}."
        )
    costs[np.isnan(costs)] = np.inf
    return source.problem(costs, labels)


def _matrix(spellings: list[str], tails: Array, heads: Array, values: Array, source: Source) -> tuple[Array, list[str]]:
    """NaN where no arc is listed, and the labels."""
    names: dict[str, int] = defaultdict(itertools.count().__next__)
    node = np.array([names[clean_label(spelling)] for spelling in spellings])
    labels = list(names)
    if len(labels) < len(spellings):
        tails = node[tails]
        heads = node[heads]
    check_size(len(labels), source.place)
    costs = np.full((len(labels), len(labels)), np.nan)
    costs[tails, heads] = values
    if source.options.missing:
        costs[tails, heads] = values = np.where(np.isin(values, source.missing_numbers), np.inf, values)
    for index in np.flatnonzero((costs[tails, heads] != values) & (tails != heads))[:1]:
        tail = tails[index]
        head = heads[index]
        raise source.error(
            f'the arc from "{labels[tail]}" to "{labels[head]}" has two costs, '
            f"{values[index]:g} and {costs[tail, head]:g}.",
            kind=TwoCostsError,
        )
    check_spellings(labels, np.isnan(costs), source)
    return costs, labels
