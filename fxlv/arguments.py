"""Arguments of the Python API, as users give them."""

import datetime

from schemas.errors import SettingsError


def to_date(value: datetime.date | str) -> datetime.date:
    if isinstance(value, datetime.datetime):  # pandas' Timestamp too
        return value.date()
    if isinstance(value, datetime.date):
        return value
    try:
        return datetime.date.fromisoformat(value)
    except (TypeError, ValueError):
        raise SettingsError(f"{value!r} is not a date such as 2022-09-26") from None
