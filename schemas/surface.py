"""The local-volatility surface, as data."""

from dataclasses import dataclass

from schemas.arrays import Floats


@dataclass(frozen=True, eq=False)
class Surface:
    """sigma(t, s) on its knots: bilinear between them, and flat after the last day.

    The state is s = Phi(ln X / (1.3 c0 sqrt(t + 1/365.25))), for t = day / days_per_year and X = spot over forward.
    """

    days: Floats  # calendar days from the valuation date, rising from 0
    states: Floats  # evenly spaced from 0 to 1
    vols: Floats  # decimals, by day and state
    c0: float
    days_per_year: float
