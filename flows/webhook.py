"""Telling someone that a night needs them. This imports no Prefect."""

import time
from collections.abc import Sequence

import httpx

from flows.job import Outcome
from flows.progress import say

_RETRY_SECONDS = (0, 1, 4)
_LONGEST_TEXT = 3000  # characters: chat services refuse much more


def notify(webhook: str | None, outcomes: Sequence[Outcome]) -> None:
    """Post the dates that failed, in whole or in part. The address is a secret, so no message shows it."""
    faulty = [outcome for outcome in outcomes if not outcome.is_sound]
    if not (webhook and faulty):
        return
    dates = [
        {
            "valuation_date": outcome.day.isoformat(),
            "status": outcome.status,
            "run_id": outcome.run.run_id if outcome.run else None,
            "message": outcome.message[:_LONGEST_TEXT],
        }
        for outcome in faulty
    ]
    text = "\n".join(f"fxlv: {outcome}" for outcome in faulty)[:_LONGEST_TEXT]
    for delay in _RETRY_SECONDS:
        time.sleep(delay)
        try:
            response = httpx.post(webhook, json={"text": text, "dates": dates}, timeout=10)
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            cause = type(error).__name__
        else:
            if response.is_success:
                return
            cause = f"HTTP status {response.status_code}"
    say(f"Warning: the webhook was not notified: {cause}")
