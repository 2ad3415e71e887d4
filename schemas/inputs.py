"""Everything that one date's valuation reads."""

from dataclasses import dataclass

from schemas.deals import Book
from schemas.market import Fixings, Holidays, Snapshot


@dataclass(frozen=True, eq=False)
class Inputs:
    """With the settings and the code, these fix every figure of a run."""

    snapshot: Snapshot
    holidays: Holidays
    book: Book
    fixings: Fixings
