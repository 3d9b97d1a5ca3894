"""CE sampling, elite selection and arc counting on a CUDA device."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cetabu_gpu.cuda.device import Device
from cetabu_gpu.cuda.launcher import NULL, Launcher, OnDevice
from cetabu_gpu.cuda.layout import STATE_WORDS, choose_layout
from cetabu_gpu.cuda.structs import as_arguments
from cetabu_gpu.model.problem import Array
from cpu_fallback.model import LARGEST_DENSE_COUNTS, Schedule
from cpu_fallback.rule_sampler import RULE_ATTEMPTS, SCANNED
from cpu_fallback.rules import EncodedRules


class DeviceModel(NamedTuple):
    table: OnDevice  # [node, slot], with each row sorted
    counts: OnDevice  # [node, node], which only a schedule with a tail reads
    schedule: Schedule


class CudaSampler(Launcher):
    """CE's part of the backend protocol. The costs go up once, and models and elites stay on the device."""

    def __init__(self, costs: Array, device: Device, rules: EncodedRules | None = None) -> None:
        super().__init__(device)
        self._nodes = len(costs)
        self._rules = rules
        self._wide = bool(costs.max() >= 2**32)
        with self._handle:
            if rules is None:
                words = np.ascontiguousarray(costs, np.int64 if self._wide else np.uint32).view(np.uint32)
                self._constants = [self._cupy.asarray(words)]
            else:
                self._constants = as_arguments(rules, self._cupy.asarray)

    def load_model(self, table: Array) -> DeviceModel:
        with self._handle:
            return self._count(self._cupy.asarray(np.ascontiguousarray(table, np.uint16)))

    def sample_costs(
        self, model: DeviceModel, samples: int, stream: np.uint64, keep_going: Callable[[], bool]
    ) -> OnDevice:
        with self._handle:
            return self._draw(model, stream, samples, NULL, NULL, keep_going)

    def select_elite(
        self, model: DeviceModel, costs: OnDevice, size: int, stream: np.uint64
    ) -> tuple[OnDevice, OnDevice]:
        with self._handle:
            numbers = self._cupy.argsort(costs, kind="stable")[:size]
            tours = self._cupy.empty((self._nodes, len(numbers)), np.uint16)  # by step, so that stores coalesce
            return tours, self._draw(model, stream, len(numbers), numbers, tours, lambda: True)

    def count_arcs(self, elite: tuple[OnDevice, OnDevice]) -> DeviceModel:
        with self._handle:
            tours = elite[0]
            successors = self._cupy.empty(tours.shape, np.uint16)
            self._launch("list_successors", tours.size, (tours, successors), tours.shape)
            return self._count(successors)

    def to_host(self, elite: tuple[OnDevice, OnDevice]) -> tuple[Array, Array]:
        with self._handle:
            return np.ascontiguousarray(self._cupy.asnumpy(elite[0]).T), self._cupy.asnumpy(elite[1])

    def count_shares(self, model: DeviceModel) -> Array:
        with self._handle:
            share_counts = self._cupy.zeros(model.table.shape[1] + 1, np.uint32)
            for _, counts in self._counted_bands(model.table):
                self._launch("count_shares", counts.size, (counts, share_counts), (counts.size,))
            return self._cupy.asnumpy(share_counts).astype(np.int64)

    def table_on_host(self, model: DeviceModel) -> Array:
        with self._handle:
            return self._cupy.asnumpy(model.table)

    def _count(self, successors: OnDevice) -> DeviceModel:
        """Counting and writing out again sorts the rows."""
        nodes, slots = successors.shape
        table = self._cupy.empty(successors.shape, np.uint16)
        for first, counts in self._counted_bands(successors):
            self._launch("fill_table", len(counts), (counts, table), (nodes, slots, first, len(counts)))
        return DeviceModel(table, counts, Schedule.of(nodes, slots))

    def _counted_bands(self, successors: OnDevice) -> Iterator[tuple[int, OnDevice]]:
        """Each band's first row, and its counts. Only a large model has several."""
        nodes, slots = successors.shape
        band = LARGEST_DENSE_COUNTS**2 // nodes
        for first in range(0, nodes, band):
            rows = min(band, nodes - first)
            counts = self._cupy.zeros((rows, nodes), np.uint32)
            self._launch("count_arcs", rows * slots, (successors, counts), (nodes, slots, first, rows))
            yield first, counts

    def _draw(
        self,
        model: DeviceModel,
        stream: np.uint64,
        count: int,
        numbers: OnDevice,
        tours: OnDevice,
        keep_going: Callable[[], bool],
    ) -> OnDevice:
        totals = self._cupy.empty(count, np.int64)
        layout = choose_layout(self._nodes, self._device.limits, self._free_bytes())
        batch = min(layout.batch, count)
        slots = model.table.shape[1]
        is_shared = layout.shared_bytes > 0
        turns = layout.turns
        may_pause = self._most_turns(model) > turns
        needs_checkpoints = may_pause or not is_shared
        checkpoints = self._cupy.empty(batch * (STATE_WORDS + layout.words), np.uint32) if needs_checkpoints else NULL
        if self._rules is None:
            kernel = "draw_tours"
            inputs = [model.table, model.counts]
            shape = [self._wide, *model.schedule]
        else:
            kernel = "draw_ruled_tours"
            inputs = [model.table]
            shape = []
            turns = max(1, turns // self._most_windows())
        for first in range(0, count, batch):
            size = min(batch, count - first)
            for launch in itertools.count():
                unfinished: OnDevice = self._cupy.zeros(1, np.uint32) if may_pause else NULL
                buffers = *self._constants, *inputs, numbers, checkpoints, unfinished, totals, tours, stream
                sizes = *shape, self._nodes, slots, first, size, count, is_shared, turns, launch > 0
                self._launch(kernel, size, buffers, sizes, layout.block, layout.shared_bytes)
                if not may_pause or not int(unfinished[0]):
                    break
                if first and not keep_going():
                    return totals[:first]
            if first + size < count:
                self.synchronize()  # or the clock and Ctrl-C would be checked while all is still queued
                if not keep_going():
                    return totals[: first + size]
        return totals

    def _most_turns(self, model: DeviceModel) -> int:
        """What a tour takes if every step goes as badly as it can."""
        words = self._nodes // 32 + 1
        if self._rules is None:
            return self._nodes * (model.schedule.attempts + 2 * model.table.shape[1] + words)
        stops = self._rules.stops
        longest_list = int((stops["end_predecessor"] - stops["first_predecessor"]).max())
        return self._nodes * (RULE_ATTEMPTS + SCANNED) * (1 + longest_list + 3 * words) * self._most_windows()

    def _most_windows(self) -> int:
        """Of one stop. A turn of the sampler may look at them all."""
        assert self._rules is not None
        return int((self._rules.stops["last_window"] - self._rules.stops["first_window"]).max()) + 1
