"""The nightly flow: one date. Its steps are in `flows.valuation`."""

from contextlib import closing
from datetime import date, datetime
from typing import Any

from prefect import flow
from prefect.client.schemas import State

from flows.summary import conclude
from flows.valuation import value_date
from flows.workspace import Workspace, current_assignment

NAME = "fxlv-nightly"


@flow(name=NAME, flow_run_name="{valuation_date}", persist_result=False)
def nightly(valuation_date: date, deadline: datetime | None = None) -> State[Any]:
    """Value the book on one date. With a deadline, wait for the inputs until then."""
    assignment = current_assignment()
    with closing(Workspace(assignment.job)) as workspace:
        assignment.outcomes.append(value_date(workspace, valuation_date, deadline=deadline))
    return conclude(assignment.job, NAME, assignment.outcomes)
