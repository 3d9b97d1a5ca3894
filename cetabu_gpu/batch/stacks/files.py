"""A stack's labels in a .npz file, from which a rerun carries on."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from cetabu_gpu.batch.stacks.labels import Labels
from cetabu_gpu.batch.stacks.running import Inputs
from cetabu_gpu.batch.stacks.slices import StackRequest
from cetabu_gpu.batch.stacks.solving import as_tours
from cetabu_gpu.batch.stacks.sources import Stack
from cetabu_gpu.io.writing import atomic
from cetabu_gpu.model.errors import InputError

TOURS_VERSION = 1
_HASHED_CELLS = 4_000_000  # at a time, which bounds the memory
_SAME_COST = 1e-9  # of the arcs' magnitudes, by which sums in another order may differ
_NAMES = ("tours", "costs", "lower_bounds", "optimal")


def digest_of(stack: Stack) -> str:
    """Of the costs as numbers, whatever their type and their file."""
    digest = hashlib.sha256(np.ascontiguousarray(stack.sizes, "<i8").data)
    for numbers in stack.chunks(_HASHED_CELLS):
        digest.update(np.ascontiguousarray(stack.part(numbers).on_host(), "<f8").data)
    return digest.hexdigest()


class LabelFile:
    """Beside the arrays of `Tours`, it says what was solved and how, and which searches were cut short."""

    def __init__(self, path: Path, inputs: Inputs, request: StackRequest) -> None:
        self._path = path
        self._stack = inputs.costs
        self._closed = request.closed
        self._problems = f"{digest_of(inputs.costs)} {'closed' if request.closed else 'open'}"
        prior = inputs.prior and digest_of(inputs.prior)
        initial = hashlib.sha256(inputs.initial.astype("<i8").tobytes()).hexdigest()
        self._search = f"{request.seed} {request.effort} {prior} {initial}"

    def write(self, labels: Labels, path: Path | None = None) -> None:
        unfinished = labels.is_unfinished.copy()  # first, so that it never claims more than the tours hold
        found = as_tours(self._stack, labels, None)
        arrays = {name: getattr(found, name) for name in _NAMES}
        with atomic(path or self._path, binary=True) as file:
            notes: dict[str, Any] = {"unfinished": unfinished, "problems": self._problems, "search": self._search}
            np.savez(file, version=TOURS_VERSION, **arrays, **notes)

    def read(self) -> Labels:
        """With other settings, what is not proven is searched again, and the better tour stays."""
        labels = Labels(self._stack.sizes)
        if not self._path.exists() or not self._path.stat().st_size:
            return labels
        stored = self._load()
        if any(stored[name].shape != array.shape for name, array in zip(_NAMES, labels.found, strict=True)):
            raise self._refusal("it holds the labels of another stack")
        for name, array in zip(_NAMES, labels.found, strict=True):
            array[:] = stored[name]
        if "problems" not in stored:
            self._keep_tours_alone(labels)
        elif stored["problems"] != self._problems:
            raise self._refusal("it holds the labels of other costs, or of another kind of route")
        elif stored["search"] == self._search:
            labels.is_unfinished[:] = stored["unfinished"]
        labels.is_unfinished &= labels.is_open
        return labels

    def _load(self) -> dict[str, Any]:
        try:
            with np.load(self._path, allow_pickle=False) as file:
                stored = dict(file)
            is_ours = {"version", *_NAMES} <= stored.keys()
        except Exception:  # numpy and zipfile fail in many ways
            is_ours = False
        if not is_ours:
            raise self._refusal("it holds no labels of a stack")
        if stored["version"] != TOURS_VERSION:
            raise self._refusal("a later cetabu may have written it")
        return stored

    def _keep_tours_alone(self, labels: Labels) -> None:
        """The first files do not say what they solved. Their tours can be checked, and their bounds cannot."""
        found = labels.found
        found.lower_bounds[:] = -np.inf
        found.optimal[:] = False
        found.costs[np.isinf(found.costs)] = np.nan
        for number in np.flatnonzero(np.isfinite(found.costs)):
            costs = self._stack.part(np.array([number])).on_host()[0]
            tour = found.tours[number, : len(costs)]
            if not np.array_equal(np.sort(tour), np.arange(len(costs))):
                raise self._refusal("it holds the labels of another stack")
            legs = costs[tour, np.roll(tour, -1)][: len(tour) - (not self._closed or len(tour) == 1)].astype(float)
            if not abs(legs.sum() - found.costs[number]) <= _SAME_COST * np.abs(legs).sum() < np.inf:
                raise self._refusal("it holds the labels of other costs, or of another kind of route")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._path}: {cause}. Name another file with -o, or delete this one.")
