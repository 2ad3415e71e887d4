"""The backfill flow: the nightly's steps on every business day of a range, several dates at once."""

from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from contextvars import copy_context
from datetime import date
from typing import Any

from prefect import flow
from prefect.client.schemas import State

from flows.business_days import weekdays
from flows.job import Outcome
from flows.summary import conclude
from flows.valuation import value_date
from flows.workspace import Workspace, current_assignment, report
from schemas.errors import FxlvError

NAME = "fxlv-backfill"
_MOST_DATES_AT_ONCE = 4  # each holds a book and its results in memory


@flow(name=NAME, flow_run_name="{first} to {last}", persist_result=False)
def backfill(first: date, last: date, force: bool = False) -> State[Any]:
    """Value every business day from `first` to `last`. Unless `force`, leave the dates that are up to date."""
    assignment, days = current_assignment(), weekdays(first, last)
    outcomes: list[Outcome] = []
    with closing(Workspace(assignment.job)) as workspace:
        try:
            workspace.database()
            workspace.pricers()
        except FxlvError as error:  # once, not for every date
            outcomes.append(Outcome(first, "failed", f"no date was tried: {error}"))
        else:
            with closing(_value_dates(workspace, days, force)) as finishing:
                for outcome in finishing:
                    outcomes.append(outcome)
                    report(f"[{len(outcomes)}/{len(days)}] {outcome}")
    assignment.outcomes = sorted(outcomes, key=lambda outcome: outcome.day)
    return conclude(assignment.job, NAME, assignment.outcomes)


def _value_dates(workspace: Workspace, days: list[date], force: bool) -> Generator[Outcome, None, None]:
    """Each date's outcome as it ends. While one date is read or written, another is priced."""
    dates = ThreadPoolExecutor(min(workspace.pricers().workers + 1, _MOST_DATES_AT_ONCE))
    try:
        futures = [dates.submit(copy_context().run, value_date, workspace, day, force=force) for day in days]
        for future in as_completed(futures):
            yield future.result()
    finally:
        workspace.stopping.set()
        dates.shutdown(cancel_futures=True)
