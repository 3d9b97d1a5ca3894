"""The kernels for stacks on a CUDA device. Of a problem, only a few numbers go to the host between launches."""

from typing import Any

import numpy as np

from cetabu_gpu.cuda.device import Device
from cetabu_gpu.cuda.launcher import NULL, Launcher, OnDevice
from cetabu_gpu.cuda.layout import FULL_MULTIPROCESSOR, WARP
from cetabu_gpu.cuda.stack_layout import NUMBER_TYPES, matching_bytes, problems_in_a_slice, search_layout
from cetabu_gpu.model.problem import Array
from cpu_fallback.stacks.arrays import Populations, Problems, SearchEffort, SearchGraphs, Submatrices
from cpu_fallback.stacks.branching import DEEPEST, BranchLimits

_TURNS_A_TRIAL = 60  # of a warp, with its descent. Roads of 200 stops take about 50.
_BYTES_A_CELL = 64  # of the caller's costs and prior, their float64, the codes and the search's costs, in two passes
_BYTES_A_NODE = 12 * DEEPEST + 128  # of the saved assignments, the potentials and the lists
_BYTES_A_VISIT = 24  # of a node in a tour


class CudaStacks(Launcher):
    """The protocol `StackBackend`."""

    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self.arrays = device.cupy

    def slice_length(self, nodes: int, tours: int, work: float) -> int:
        """Problems with so many tours each. Half of the free memory is left to others."""
        each = nodes * (_BYTES_A_CELL * nodes + _BYTES_A_NODE + _BYTES_A_VISIT * tours)
        with self._handle:
            return max(1, min(problems_in_a_slice(nodes, work, self._device.limits), self._free_bytes() // 2 // each))

    def upload(self, array: Array) -> OnDevice:
        return self._cupy.asarray(np.ascontiguousarray(array))

    def numbers(self, array: Any, dtype: str | None = None) -> OnDevice:
        dtype = dtype or (array.dtype.name if array.dtype.name in NUMBER_TYPES else "float64")
        if isinstance(array, np.ndarray):
            array = np.ascontiguousarray(array, dtype)
        return self._cupy.asarray(array, dtype=dtype, order="C")

    def gather_costs(self, source: Any, picks: Submatrices | None, block: OnDevice, is_open: bool) -> None:
        source = self.numbers(source)
        tails, heads = (NULL, NULL) if picks is None else map(self.upload, picks)
        buffers = source.view(np.uint32), tails, heads, block
        width = source.shape[-1]
        size = width if picks is None else picks.tails.shape[1]
        sizes = NUMBER_TYPES.index(source.dtype.name), width, block.size, size, block.shape[1], is_open
        self._launch("gather_costs", block.size, buffers, sizes)

    def take(self, array: OnDevice, rows: Array) -> OnDevice:
        taken = self._cupy.empty((len(rows), *array.shape[1:]), array.dtype)
        self._copy_rows(array, taken, rows, is_scatter=False)
        return taken

    def put(self, array: OnDevice, rows: Array, values: OnDevice) -> None:
        self._copy_rows(values, array, rows, is_scatter=True)

    def _copy_rows(self, source: OnDevice, target: OnDevice, rows: Array, is_scatter: bool) -> None:
        if source.size:
            buffers = source.view(np.uint16), target.view(np.uint16), self.upload(rows.astype(np.int64))
            self._launch("copy_rows", WARP * len(rows), buffers, (buffers[0].size // len(source), is_scatter), WARP)

    def download(self, array: OnDevice) -> Array:
        self.synchronize()
        return self._cupy.asnumpy(array)

    def trials_in_a_call(self, tours: int, nodes: int) -> int:
        limits = self._device.limits
        warps = limits.multiprocessors * search_layout(nodes, tours, limits).resident_warps
        return limits.turns // _TURNS_A_TRIAL // -(-tours // warps)

    def load_tours(self, given: OnDevice, tours: OnDevice, is_bad: OnDevice) -> None:
        given = self.numbers(given, "int64")
        self._launch("load_tours", len(given), (given, tours, is_bad), (*given.shape, tours.shape[1]))

    def survey_costs(self, block: OnDevice, caps: OnDevice, survey: OnDevice) -> None:
        self._launch("survey_costs", WARP * len(block), (block, caps, survey), (block.shape[1],), WARP)

    def encode_costs(self, block: OnDevice, survey: OnDevice, scales: OnDevice, problems: Problems) -> None:
        buffers = block, survey, scales, problems.facts, problems.codes
        self._launch("encode_costs", WARP * len(block), buffers, (block.shape[1],), WARP)

    def keep_cheapest(self, block: OnDevice, offered: OnDevice, kept: OnDevice, kept_costs: OnDevice) -> None:
        count, slots, nodes = kept.shape
        sizes = count * slots, slots, offered.shape[1] // slots, nodes
        self._launch("keep_cheapest", count * slots, (block, offered, kept, kept_costs), sizes)

    def solve_by_subsets(self, problems: Problems) -> None:
        count, nodes = problems.tours.shape
        cells = nodes << nodes - 1
        filling = FULL_MULTIPROCESSOR * self._device.limits.multiprocessors
        threads = max(1, min(count, filling, self._free_bytes() // 2 // (8 * cells)))
        buffers = problems.codes, problems.facts, problems.tours, self._cupy.empty(cells * threads, np.int64)
        self._launch("solve_by_subsets", threads, buffers, (count, nodes, threads))

    def assign(self, problems: Problems) -> None:
        count, nodes = problems.tours.shape
        buffers = problems.codes, problems.facts, problems.row, problems.column, problems.predecessor
        self._launch("assign", WARP * count, buffers, (nodes,), WARP, matching_bytes(nodes))

    def branch_on_assignments(self, problems: Problems) -> None:
        count, nodes = problems.tours.shape
        saved = (self._cupy.empty((count, DEEPEST, nodes), dtype) for dtype in (np.int32, np.int64))
        buffers = problems.codes, problems.facts, problems.column, problems.predecessor, problems.tours, *saved
        sizes = nodes, *BranchLimits.of(nodes)
        self._launch("branch_on_assignments", WARP * count, buffers, sizes, WARP, matching_bytes(nodes))

    def list_arcs(self, problems: Problems, priors: OnDevice, graphs: SearchGraphs) -> None:
        count, nodes = problems.tours.shape
        buffers = problems.codes, problems.facts, problems.row, problems.column, priors, *graphs
        self._launch("list_arcs", WARP * count * nodes, buffers, (count, nodes, len(priors) > 0))

    def breed(
        self,
        problems: Problems,
        graphs: SearchGraphs,
        populations: Populations,
        effort: SearchEffort,
        key: np.uint64,
        rounds: int,
    ) -> None:
        count, _, size, nodes = populations.members.shape
        buffers = problems.facts, problems.tours, *graphs, *populations, key
        sizes = nodes, len(graphs.guides) > 0, populations.starts.shape[1], size, *effort, rounds
        self._search("breed", count, size, buffers, sizes)

    def kick_tours(
        self, problems: Problems, graphs: SearchGraphs, tours: OnDevice, key: np.uint64, steps: range
    ) -> None:
        count, each, nodes = tours.shape
        limits = self._device.limits
        layout = search_layout(nodes, each, limits)
        resident_blocks = limits.multiprocessors * layout.resident_warps // layout.warps
        blocks_each = min(-(-each // layout.warps), -(-resident_blocks // count))
        buffers = problems.facts, graphs.costs, graphs.lists, tours, key
        self._search(
            "kick_tours", count * blocks_each, each, buffers, (nodes, each, blocks_each, steps.start, steps.stop)
        )
        self.synchronize()  # or the clock and Ctrl-C would be checked while all is still queued

    def _search(self, kernel: str, blocks: int, tours: int, buffers: tuple[Any, ...], sizes: tuple[int, ...]) -> None:
        """The first size is the nodes."""
        layout = search_layout(sizes[0], tours, self._device.limits)
        name = f"{kernel}_in_shared" if layout.are_costs_shared else kernel
        self._launch(name, blocks * layout.warps * WARP, buffers, sizes, layout.warps * WARP, layout.shared_bytes)
