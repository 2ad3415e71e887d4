"""Running a flow from a command: on a server that is found or started, with every failure as an outcome."""

import gc
from collections.abc import Callable
from datetime import date, datetime

from flows.errors import ServiceError
from flows.job import Job, Outcome
from flows.progress import say
from flows.server import prefect_server


def run_nightly(job: Job, day: date, *, deadline: datetime | None = None) -> Outcome:
    def call() -> None:
        from flows.nightly import nightly

        nightly(day, deadline, return_state=True)

    return _launch(job, day, call)[0]


def run_backfill(job: Job, first: date, last: date, *, force: bool) -> list[Outcome]:
    def call() -> None:
        from flows.backfill import backfill

        backfill(first, last, force, return_state=True)

    return _launch(job, first, call)


def _load() -> None:
    gc.disable()  # the imports make millions of objects, and no garbage
    try:
        import flows.valuation  # noqa: F401
    finally:
        gc.freeze()
        gc.enable()


def _launch(job: Job, day: date, call: Callable[[], None]) -> list[Outcome]:
    try:
        with prefect_server(job.home, meanwhile=_load):
            return _call_flow(job, call)
    except ServiceError as error:
        from flows.webhook import notify

        outcomes = [Outcome(day, "failed", str(error))]
        notify(job.webhook, outcomes)
        return outcomes


def _call_flow(job: Job, call: Callable[[], None]) -> list[Outcome]:
    import httpx

    from flows.workspace import assigned

    with assigned(job) as assignment:
        try:
            call()
        except (httpx.HTTPError, RuntimeError) as error:
            if not assignment.outcomes:
                raise ServiceError(f"the Prefect server failed: {type(error).__name__}") from None
            say("Warning: the Prefect server did not record the end of this run. The results stand.")
        return assignment.outcomes
