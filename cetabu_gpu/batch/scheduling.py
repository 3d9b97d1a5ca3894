"""Keep workers busy with jobs, and hand back each outcome as it arrives."""

import itertools
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Any, Self, TypeAlias

from cetabu_gpu.batch.jobs import Job, Outcome, run_job
from cetabu_gpu.model.errors import BackendError, InputError
from cetabu_gpu.model.result import Result
from cetabu_gpu.model.route import Indices
from cetabu_gpu.model.settings import Settings
from cetabu_gpu.runtime.interrupts import catching_ctrl_c
from cetabu_gpu.runtime.watch import Watch
from cpu_fallback.kernel_tools.threads import available_cores

# The work for one problem. It yields jobs that may run side by side, and is sent their outcomes.
JobFlow: TypeAlias = Generator[list[Job], list[Outcome], Outcome]


def solve_as_jobs(job: Job, settings: Settings, seeds: int) -> JobFlow:
    """One solve, or one for each seed and then one that recombines their tours."""
    outcomes = yield [job.with_options(seed=settings.seed + offset) for offset in range(seeds)]
    results = [outcome.result for outcome in outcomes if isinstance(outcome.result, Result)]
    if seeds == 1 or not results:
        return outcomes[0]
    # Where as many stops as possible are served, a lower objective need not be better. A proof always is.
    best = min(results, key=lambda result: (result.status != "optimal", result.objective))
    if best.status == "optimal" or best.stopped_by == "target":
        return next(outcome for outcome in outcomes if outcome.result is best)
    limit = None if settings.time_limit is None else settings.time_limit / 4
    last = job.with_options(method="auto", initial_tours=[Indices(result.tour) for result in results], time_limit=limit)
    return (yield [last])[0]


def as_executor(given: Any) -> Executor:
    if hasattr(given, "get_executor"):
        return given.get_executor(pure=False)
    if not hasattr(given, "submit"):
        raise InputError(f"executor must be a Dask client or a concurrent.futures executor, not {given!r}.")
    return given


class Scheduler:
    """Runs flows on an executor or a Dask client. Without one, it shares this machine's cores among threads."""

    def __init__(self, executor: Any, jobs: int, threads: int | None) -> None:
        self._watch = Watch()
        self._ctrl_c = catching_ctrl_c(self._watch.interrupt)
        self._is_local = executor is None
        cores = threads or available_cores()
        self._slots = max(1, min(jobs, cores))
        # A worker of a cluster or a pool is sized to run one job on each of its cores.
        self._threads = cores // self._slots if self._is_local else threads or 1
        self._has_warned = False
        self._client: Any = executor if hasattr(executor, "get_executor") else None
        if self._is_local:
            self._executor: Executor = ThreadPoolExecutor(self._slots)
            self._slots *= 2  # so that a thread finds its next job waiting
        else:
            self._executor = as_executor(executor)
            self._slots = jobs

    def __enter__(self) -> Self:
        self._ctrl_c.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._ctrl_c.__exit__(None, None, None)
        if self._is_local:
            self._watch.stop("interrupt" if any(_) else "done")
            self._executor.shutdown(cancel_futures=True)

    @property
    def interrupted(self) -> bool:
        return self._watch.stopped_by == "interrupt"

    def _cluster_slots(self) -> int:
        try:
            threads = sum(self._client.nthreads().values())
        except Exception as error:  # a lost connection fails in many ways
            raise BackendError(f"The Dask scheduler no longer answers ({error}).") from None
        if not threads and not self._has_warned:
            self._has_warned = True
            warnings.warn("The Dask cluster has no workers. Waiting for one.", stacklevel=2)
        return 2 * threads + 2

    def _submit(self, job: Job) -> Future[Outcome]:
        job = job.with_options(threads=self._threads)
        if self._is_local:
            return self._executor.submit(run_job, job, lambda: self.interrupted)
        return self._executor.submit(run_job, job)

    def run(self, flows: Iterable[JobFlow]) -> Iterator[tuple[int, Job | None, Outcome]]:
        """Yield (flow's number, job, outcome) for each job, and with no job for each flow's own outcome.

        After Ctrl-C no flow is begun. Local jobs end with their best tours, and remote ones are given up.
        """
        waiting = enumerate(flows)
        finished: SimpleQueue[Future[Outcome]] = SimpleQueue()  # `wait` would look at every future after each job
        running: dict[Future[Outcome], tuple[int, Job, JobFlow, list[Future[Outcome]]]] = {}

        def advance(number: int, flow: JobFlow, outcomes: Any) -> Iterator[tuple[int, None, Outcome]]:
            try:
                while not (jobs := flow.send(outcomes)):
                    outcomes = []
            except StopIteration as end:
                yield number, None, end.value
            else:
                futures = [self._submit(job) for job in jobs]
                for future, job in zip(futures, jobs, strict=True):
                    running[future] = number, job, flow, futures
                    future.add_done_callback(finished.put)

        while self._is_local or not (self.interrupted and finished.empty()):
            # Plans are begun only as slots come free, so that few inputs are in memory at once.
            slots = self._cluster_slots() if self._client else self._slots
            begun = list(itertools.islice(waiting, 0 if self.interrupted else max(0, slots - len(running))))
            for number, flow in begun:
                yield from advance(number, flow, None)
            if not running and not begun:
                return
            try:
                future = finished.get(timeout=0.2 if running else 0)
            except Empty:
                continue
            number, job, flow, futures = running.pop(future)
            yield number, job, _outcome(future)
            if not any(other in running for other in futures):
                yield from advance(number, flow, [_outcome(other) for other in futures])
        for future in running:
            future.cancel()


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:  # a worker that died too often, or a job that could not travel
        return Outcome(BackendError(f"The worker failed: {type(error).__name__}: {error}"))
