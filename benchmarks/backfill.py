"""Time a backfill of a desk's book on synthetic markets: `python -m benchmarks.backfill [--year] [--beside CHECKOUT]`.

A date's cost is the CPU time that eight more dates add, and a VaR's is what 249 more moves add to `fxlv var`. So they
leave out the start of Python and of Prefect's server, and include that server's work. `--beside` times another checkout
on the same inbox, in turn with this one. `--year` runs 250 dates with a VaR of 250 moves on each, and gives the time,
the peak memory and the size of the database.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import timedelta
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.shared import machine
from benchmarks.synthetic_book import write_desk_book
from fxlv.sample import write_sample

_MEAN_LIFE_WEEKS = 26.6  # of the desk's deals, which run from a week to a year


def write_inbox(inbox, days, deals, history=0):
    """A book for each week, in which new deals replace those that have ended, so that about `deals` are live."""
    dates = write_sample(inbox, days, 8, history=history)
    for file in (inbox / "books").rglob("*.csv"):
        file.unlink()
    rows = []
    for week, day in enumerate(dates[::5]):
        count = round(deals / _MEAN_LIFE_WEEKS) if week else deals
        path = write_desk_book(inbox / "books" / str(day) / "book.csv", count, traded=day, seed=week)
        with path.open(encoding="utf-8") as file:
            new = [row | {"deal_id": f"{row['deal_id']}-{week}"} for row in csv.DictReader(file)]
        rows = [row for row in rows if row["expiry_date"] > str(day - timedelta(14))] + new
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)
    return dates


class Cost(NamedTuple):
    cpu: float  # seconds
    wall: float
    memory: list  # for each second: the resident MB of the command, and of its Prefect server


def command(checkout, home, *arguments, **variables):
    """The cost of a command of a checkout, on the inbox beside the home."""
    settings = {"FXLV_HOME": home, "FXLV_INBOX": home.parent / "inbox", "FXLV_ON_VIOLATION": "repair", **variables}
    environment = os.environ | {name: str(value) for name, value in {**settings, "PYTHONPATH": checkout}.items()}
    words = [sys.executable, "-m", "fxlv", *map(str, arguments)]
    started, before, memory = time.perf_counter(), os.times(), []
    with (home.parent / f"{home.name}.log").open("w") as log:
        process = psutil.Popen(words, env=environment, cwd=home.parent, stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with suppress(psutil.Error):  # one of them has just ended
                server = sum(child.memory_info().rss for child in process.children())
                memory.append((process.memory_info().rss / 1e6, server / 1e6))
            time.sleep(1)
    if process.returncode:
        sys.exit(Path(log.name).read_text()[-3000:])
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return Cost(cpu, time.perf_counter() - started, memory)


def year(checkout, folder, deals):
    dates = write_inbox(folder / "inbox", 250, deals, history=250)
    cost = command(checkout, folder / "home", "backfill", dates[0], dates[-1], FXLV_VAR="true")
    size = (folder / "home" / "results.db").stat().st_size / 1e6
    print(f"250 dates with VaR: {cost.cpu:,.0f} CPU s, {cost.wall:,.0f} s, and a database of {size:,.0f} MB")
    tenths = np.array([part.max(axis=0) for part in np.array_split(cost.memory, 10)])
    for process, peaks in zip(("fxlv", "Prefect's server"), tenths.T, strict=True):
        print(f"Peak MB of {process} in each tenth of the time:", *(f"{peak:.0f}" for peak in peaks))


def dates_and_vars(checkouts, folder, deals, rounds):
    dates = write_inbox(folder / "inbox", 11, deals, history=250)
    seconds = np.zeros((len(checkouts), rounds, 4))  # of one date, nine dates, one move and 250 moves

    def show(label, one, nine, move, moves):
        print(f"{label}: a date {(nine - one) / 8:.2f} CPU s, and its VaR {moves - move:.1f}", flush=True)

    for round_, (number, checkout) in product(range(rounds), enumerate(checkouts)):
        run = partial(command, checkout, folder / f"home-{round_}-{number}")
        run("backfill", dates[0], dates[0])  # which creates both databases, and compiles any kernels
        backfills = [("backfill", dates[1], dates[1]), ("backfill", dates[2], dates[10])]
        seconds[number, round_] = [run(*words).cpu for words in (*backfills, ("var", "--days", 1), ("var",))]
        show(f"{checkout}, round {round_ + 1}", *seconds[number, round_])
    for checkout, own in zip(checkouts, seconds, strict=True):
        show(f"{checkout}, from each command's least time", *own.min(axis=0))  # a busy machine only ever adds time


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--deals", type=int, default=2000)
    parser.add_argument("--year", action="store_true")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the inbox and the homes here")
    options = parser.parse_args()
    ours = Path(__file__).parents[1]
    print(f"{machine()}; {options.deals:,} deals")
    with tempfile.TemporaryDirectory() as name:
        folder = options.keep.resolve() if options.keep else Path(name)
        if options.year:
            year(ours, folder, options.deals)
        else:
            checkouts = [ours, options.beside.resolve()] if options.beside else [ours]
            dates_and_vars(checkouts, folder, options.deals, options.rounds)


if __name__ == "__main__":
    main()
