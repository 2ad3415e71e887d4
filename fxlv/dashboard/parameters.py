"""What the query strings of the pages and the API share."""

import datetime
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from fxlv.dashboard.language import gettext
from schemas.pairs import PAIRS

ALL_BOOKS = "*"  # "" is the book of the deals that name none


def _parse_day(value: str) -> datetime.date:
    """Read an ISO date. pydantic's own rule would take a number as seconds since 1970."""
    try:
        return datetime.date.fromisoformat(value)
    except ValueError:
        raise ValueError(gettext("{value} is not a date such as 2022-09-26", value=repr(value))) from None


def _known_pair(name: str) -> str:
    if name not in ("", *PAIRS):
        raise ValueError(gettext("choose from {choices}", choices=", ".join(PAIRS)))
    return name


Day = Annotated[datetime.date, BeforeValidator(_parse_day)]
PageNumber = Annotated[int, Field(ge=1, le=1_000_000)]


class Parameters(BaseModel):
    """A query string. An unknown parameter is refused: ignoring it would give the wrong rows in silence."""

    model_config = ConfigDict(extra="forbid")


class Dated(Parameters):
    date: Day | None = None


class ByPair(Dated):
    pair: Annotated[str, AfterValidator(_known_pair)] = ""  # by default the run's first


class ByBook(Dated):
    book: str = ALL_BOOKS

    @property
    def chosen_book(self) -> str | None:
        return None if self.book == ALL_BOOKS else self.book


class ByBookAndPair(ByBook, ByPair):
    pass
