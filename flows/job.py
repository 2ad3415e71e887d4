"""What a flow is told, and what it answers. It imports nothing slow."""

import hashlib
import os
from dataclasses import dataclass, field
from datetime import date, datetime, time
from functools import cache
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

from schemas.runs import Run
from schemas.settings import Settings

_VALUING_PACKAGES = ("schemas", "pricing_core", "storage", "flows")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True, kw_only=True)
class Job:
    """Where things are and how to run. `db` is a SQLAlchemy URL. Paths are absolute, and need not exist.

    It holds secrets, so it is never a flow's parameter: Prefect stores those, and sends them to Dask's workers.
    """

    home: Path
    inbox: Path
    db: str = field(repr=False)
    settings: Settings = field(default_factory=Settings)
    risk: bool = True
    workers: int = field(default_factory=available_cores)
    dask: str | None = None
    vol_time: time | None = None  # of CFETS's vol curves; None is the day's latest
    deadline_minutes: float = 240  # after the scheduled time
    settle_seconds: float = 30  # a file that changed more recently may still be being written
    webhook: str | None = field(default=None, repr=False)

    @property
    def lake(self) -> Path:
        return self.home / "lake"


Status = Literal["published", "partial", "unchanged", "holiday", "missing", "rejected", "failed"]


@dataclass(frozen=True)
class Outcome:
    """What became of one date. `run` is its row of `runs`, if it has one: for `unchanged`, the earlier run's."""

    day: date
    status: Status
    message: str = ""
    run: Run | None = None
    fit: str = ""

    @property
    def has_results(self) -> bool:
        return self.status in ("published", "partial", "unchanged")

    @property
    def is_sound(self) -> bool:
        """Whether there is nothing for anyone to mend."""
        return self.status == "holiday" or (self.has_results and self.run is not None and not self.run.failed_deals)

    @property
    def headline(self) -> str:
        run = f" (run {self.run.run_id})" if self.run else ""
        if self.run and self.has_results:
            failed = f", {self.run.failed_deals:,} failed" if self.run.failed_deals else ""
            pv = "" if self.run.pv is None else f", PV {self.run.pv:,.2f} CNY"
            despite = ", despite a violation" if self.run.despite_violation else ""
            return f"{self.day} {self.status}{run}: {self.run.deals:,} deals{failed}{pv}{despite}"
        return f"{self.day} {'skipped' if self.status == 'holiday' else self.status}{run}"

    def __str__(self) -> str:
        lines = self.message.splitlines()
        if len(lines) == 1 and not self.has_results:
            return f"{self.headline}: {self.message}"
        return "\n  ".join([self.headline, *lines])


def shanghai_date(moment: datetime | None = None) -> date:
    """The valuation date of a moment: by default, now."""
    zone = ZoneInfo("Asia/Shanghai")
    return (moment.astimezone(zone) if moment else datetime.now(zone)).date()


@cache
def code_version() -> str:
    """The release and a hash of the source, so that an edited checkout is not taken for the release."""
    from importlib.metadata import version

    root, hashed = Path(__file__).parents[1], hashlib.sha256()
    for package in _VALUING_PACKAGES:
        for file in sorted((root / package).rglob("*.py"), key=lambda file: file.parts):
            hashed.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('fxlv')}+{hashed.hexdigest()[:10]}"
