"""A batch of files whose results go to a journal, so that a rerun does only what is left."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cetabu_gpu.batch.jobs import FileContents, Job, Outcome
from cetabu_gpu.batch.journal import Journal
from cetabu_gpu.batch.keys import describe_request
from cetabu_gpu.batch.many import check_options
from cetabu_gpu.batch.scheduling import JobFlow, Scheduler, solve_as_jobs
from cetabu_gpu.io.text import read_bytes
from cetabu_gpu.model.errors import CetabuError
from cetabu_gpu.model.result import Result

Record = dict[str, Any]


def run_batch(
    files: list[str],
    output: Path,
    executor: Any,
    seeds: int,
    options: dict[str, Any],
    reading: dict[str, Any],
    report: Callable[[Record, bool], None],
) -> bool:
    """Call `report(record, was_done_before)` for each file. Returns whether Ctrl-C ended the batch."""
    options, settings = check_options(options, seeds)
    request = describe_request(options, seeds, reading)
    keys: dict[int, str] = {}
    skipped: set[int] = set()

    def flow(number: int, name: str) -> JobFlow:
        identity = hashlib.sha256(f"{Path(name)}\0{request}\0".encode(errors="replace"))
        keys[number] = unreadable = identity.hexdigest()[:32]
        try:
            data = read_bytes(Path(name))
        except CetabuError as error:
            return Outcome(error)
        identity.update(data)
        keys[number] = key = identity.hexdigest()[:32]
        if data:
            journal.discard(unreadable)
        if _is_done(journal.records.get(key)):
            skipped.add(number)
            return Outcome(Result.from_dict(journal.records[key]))
        steps = solve_as_jobs(Job(FileContents(data, name, reading), options), settings, seeds)
        return (yield from _resumed(steps, key, by_seed))

    with (
        Journal(output) as journal,
        Journal(output.with_name(f".{output.name}.seeds")) as by_seed,
        Scheduler(executor, len(files) * seeds, settings.threads) as scheduler,
    ):
        for number, job, outcome in scheduler.run(flow(*entry) for entry in enumerate(files)):
            record = _record(files[number], outcome)
            if job is None:
                if number not in skipped:
                    journal.save(keys[number], record)
                report(record, number in skipped)
            elif seeds > 1 and "initial_tours" not in job.options and _is_done(record):
                by_seed.save(f"{keys[number]}/{job.options['seed']}", record)
        if all(_is_done(journal.records.get(key.partition("/")[0])) for key in by_seed.records):
            by_seed.path.unlink(missing_ok=True)
        return scheduler.interrupted


def _resumed(steps: JobFlow, key: str, by_seed: Journal) -> JobFlow:
    """Answer a flow's first jobs from the journal of single seeds, where they are done."""
    jobs = next(steps)
    saved = [by_seed.records.get(f"{key}/{job.options['seed']}") for job in jobs]
    fresh = iter((yield [job for job, record in zip(jobs, saved, strict=True) if not _is_done(record)]))
    outcomes = [Outcome(Result.from_dict(record)) if record and _is_done(record) else next(fresh) for record in saved]
    try:
        while True:
            outcomes = yield steps.send(outcomes)
    except StopIteration as end:
        outcome: Outcome = end.value
        return outcome


def _is_done(record: Record | None) -> bool:
    return record is not None and "error" not in record and record.get("stopped_by") != "interrupt"


def _record(name: str, outcome: Outcome) -> Record:
    if isinstance(outcome.result, CetabuError):
        return {"file": name, "error": str(outcome.result), "exit_status": outcome.result.exit_status}
    return {"file": name} | outcome.result.to_dict() | {"notes": list(outcome.notes)}
