"""The CPU time of a night's PVs, its risk and each analytic, on a book and on ten times that book.

python -m benchmarks.analytics [--book desk|options] [--deals N ...] [--only ANALYTIC ...] [--rounds N]

An analytic's time includes storing it in SQLite, and leaves out Prefect's own cost. The least of the rounds counts.
"""

import argparse
import tempfile
import time
from collections import defaultdict
from contextlib import closing
from functools import partial
from pathlib import Path

from benchmarks.shared import machine
from benchmarks.synthetic_book import write_desk_book, write_synthetic_book
from flows.context.job import Job, code_version
from flows.steps.analytic_inputs import Archive, StoredInputs
from flows.steps.inputs import load_inputs
from flows.steps.markets import check_markets, fit_markets
from fxlv.sample import write_sample
from pricing_core.analytics.registry import ANALYTICS
from schemas.runs import RunNotes
from storage.database import Database
from storage.lake import Lake

BOOKS = {"desk": write_desk_book, "options": write_synthetic_book}
LIMITS = "".join(
    f'[[limits]]\nname = "{measure}"\nmeasure = "{measure}"\nmaximum = 1e9\n'
    for measure in ("delta", "gamma", "vega", "var", "worst_scenario", "loss_day")
)


def write_marks(inbox, day, deals):
    """A front office's marks, of which one in twenty is a break."""
    marks = (
        f"{name},{pv * (1.5 if row % 20 == 0 else 1)}"
        for row, (name, pv) in enumerate(zip(deals.deal_id, deals.pv, strict=True))
    )
    (inbox / "marks" / str(day)).mkdir(parents=True)
    (inbox / "marks" / str(day) / "front.csv").write_text("\n".join(["deal_id,pv", *marks]))


def night(job, database, day, analytics):
    """The CPU seconds of each part of a night."""
    seconds = {}

    def timing(name, function):
        started = time.process_time()
        result = function()
        seconds[name] = time.process_time() - started
        return result

    def compute(analytic):
        inputs = StoredInputs(archive, run, analytic.checked_options())
        result = analytic.compute(inputs).run()
        database.publish_result(run, analytic, inputs.provenance(), result)
        assert not result.errors, result.errors

    inputs = load_inputs(job.inbox, day)
    markets = fit_markets(check_markets(inputs, job.settings))
    timing("PVs", lambda: markets.plan(risk=False).run())
    result = timing("risk and scenarios", lambda: markets.plan(risk=True).run())
    seconds["risk and scenarios"] -= seconds["PVs"]
    run = database.start_run(day, job.settings, risk=True, code_version=code_version())
    notes = RunNotes(inputs=Lake(job.lake).write(inputs))
    fits = markets.models["USDCNY"].calibrations
    run = timing("publishing", lambda: database.publish(run, notes, fits, inputs.book, result))
    write_marks(job.inbox, day, result.valuations)
    with closing(Archive(job)) as archive:
        runs = StoredInputs(archive, run, {})
        timing("reading the two runs", lambda: (runs.today(), runs.previous()))
        for name in analytics:
            timing(name, partial(compute, ANALYTICS[name]))
    return seconds


def measure(write_book, deals, analytics, history=250):
    """Of the second night, which has a P&L."""
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        job = Job(home=home, inbox=home / "inbox", db=home / "results.db")
        first, second = write_sample(job.inbox, 2, 8, history=history if "var" in analytics else 0)
        for file in (job.inbox / "books").rglob("*.csv"):
            file.unlink()
        write_book(job.inbox / "books" / str(first) / "book.csv", deals)
        (job.inbox / "limits.toml").write_text(LIMITS)
        with Database(job.db) as database:
            night(job, database, first, ["ledger"])
            return night(job, database, second, analytics)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--book", choices=BOOKS, default="desk")
    parser.add_argument("--deals", type=int, nargs="+", default=[2000, 20_000])
    parser.add_argument("--only", choices=ANALYTICS, nargs="+", default=list(ANALYTICS))
    parser.add_argument("--rounds", type=int, default=1)
    options = parser.parse_args()
    analytics = [name for name in ANALYTICS if name in ("ledger", *options.only)]
    print(machine())
    measure(BOOKS[options.book], 40, analytics, history=1)  # loads the kernels
    rows = defaultdict(list)
    for deals in options.deals:
        rounds = [measure(BOOKS[options.book], deals, analytics) for _ in range(options.rounds)]
        for name in rounds[0]:
            rows[name].append(min(each[name] for each in rounds))
    print(f"{'CPU seconds':<22}", *(f"{deals:>9,}" for deals in options.deals), "    ratio")
    for name, seconds in rows.items():
        print(f"{name:<22}", *(f"{each:9.2f}" for each in seconds), f"{seconds[-1] / seconds[0]:9.1f}")


if __name__ == "__main__":
    main()
