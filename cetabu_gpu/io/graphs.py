"""Write a sparse graph for other solvers."""

import csv
from pathlib import Path
from typing import IO, Any

import numpy as np

from cetabu_gpu.io.writing import as_text_cell, atomic
from cetabu_gpu.model.problem import Problem

GRAPH_SUFFIXES = (".csv", ".npz", ".cand")
GRAPH_VERSION = 1


def write_graph(path: Path, problem: Problem, graph: Any) -> None:
    write = {".csv": _write_table, ".npz": _write_arrays, ".cand": _write_candidates}[path.suffix.lower()]
    with atomic(path, binary=write is _write_arrays) as file:
        write(file, problem, graph)


def _write_table(file: IO[Any], problem: Problem, graph: Any) -> None:
    names = [as_text_cell(label) for label in problem.labels]
    table = csv.writer(file, lineterminator="\n")
    table.writerow(["from", "to", "cost"])
    for tail, name in enumerate(names):
        arcs = slice(graph.indptr[tail], graph.indptr[tail + 1])
        for head, cost in zip(graph.indices[arcs].tolist(), graph.data[arcs].tolist(), strict=True):
            table.writerow([name, names[head], int(cost) if problem.integral else cost])


def _write_arrays(file: IO[Any], problem: Problem, graph: Any) -> None:
    """As `scipy.sparse.load_npz` reads it, with the labels and a version beside."""
    np.savez_compressed(
        file,
        format="csr",
        _is_array=True,
        shape=graph.shape,
        indptr=graph.indptr,
        indices=graph.indices,
        data=graph.data,
        labels=list(map(str, problem.labels)),
        version=GRAPH_VERSION,
    )


def _write_candidates(file: IO[Any], problem: Problem, graph: Any) -> None:
    """LKH's CANDIDATE_FILE for TYPE ATSP. LKH doubles the nodes: the arc from i to j is its edge from i to n + j.

    A line has a node, its parent in a spanning tree (0 for none), a count, and each neighbour with its rank.
    """
    size = len(problem.costs)
    file.write(f"{2 * size}\n")
    for first, other, lists in ((1, size + 1, graph), (size + 1, 1, graph.tocsc())):
        for node in range(size):
            arcs = slice(lists.indptr[node], lists.indptr[node + 1])
            ends = [node, *lists.indices[arcs][np.argsort(lists.data[arcs], kind="stable")].tolist()]
            file.write(
                f"{node + first} 0 {len(ends)} "
                + " ".join(f"{end + other} {rank}" for rank, end in enumerate(ends))
                + "\n"
            )
    file.write("-1\nEOF\n")
