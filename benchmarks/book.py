"""Pricing a synthetic book in one process: cores, size, the cost of risk, and the kernels against the machine's peak.

python -m benchmarks.book
"""

import resource
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from numba import njit

from benchmarks.shared import machine, paper_market, timed, value_file
from benchmarks.synthetic_book import write_synthetic_book
from pricing_core.methods.option_terms import early_exercise, option_terms
from pricing_core.methods.registry import calibrate
from pricing_core.methods.standard.clock import build_clock
from pricing_core.methods.standard.monte_carlo.engine import Dynamics, Simulation
from pricing_core.methods.standard.pde.engine import continuation_values
from pricing_core.methods.standard.pricing import lattice_for
from pricing_core.portfolio.resolve import resolve_book
from pricing_core.products.contracts import Asians, Vanillas
from pricing_core.runtime.simd import HAS_AVX512, loader, store
from schemas.market import Fixings
from schemas.settings import Settings
from storage.inbox import read_book

DEALS = 20_000
# Floating-point operations, counted in the source, with a multiply-add as two.
NODE_STEP = 12  # the grid, in doubles
PATH_STEP, ASIAN_PATH = 55, 7  # the Monte Carlo, in singles; its bridge, permutes and gathers count for nothing
PATHS = 16384

# As many independent sums as hide a multiply-add's latency, and still fit in the registers.
BYTES = 512 if HAS_AVX512 else 256


def peak(dtype, rounds=10_000_000):
    """Operations a second on one core, from independent multiply-adds in registers."""
    lanes = BYTES // np.dtype(dtype).itemsize
    load_wide = loader(lanes)

    @njit(fastmath={"contract"})
    def multiply_adds(numbers):
        values = load_wide(numbers, 0)
        for _ in range(rounds):
            values = values * numbers[lanes] + numbers[lanes + 1]
        store(numbers, 0, values)

    return 2 * lanes * rounds / timed(lambda: multiply_adds(np.full(lanes + 2, 0.5, dtype)))[0]


def megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(label, function, repeats):
    """The median seconds on the clock, and the mean CPU seconds."""
    function()
    cpu = time.process_time()
    seconds = timed(function, repeats, time.perf_counter, warm_up=False)[0]
    cpu = (time.process_time() - cpu) / repeats
    print(f"{label:<44}{seconds:8.2f} s{cpu:8.2f} CPU s   peak so far {megabytes():5,.0f} MB", flush=True)
    return seconds, cpu


def kernels(model, path):
    market, surface = model.market, model.surface()
    book = resolve_book(read_book(path), market, Fixings())

    def report(name, operations, seconds, dtype):
        rate, most = operations / seconds, peak(dtype)
        print(f"{name:<34}{rate / 1e9:6.1f} of {most / 1e9:5.1f} GFLOP/s   {rate / most:4.0%}")

    deals = book.holding(Vanillas).contracts
    lattice, _ = lattice_for(model, deals)
    terms = option_terms(market, deals), early_exercise(market, int(deals.expiry_day.max()))
    operations = NODE_STEP * np.cumsum(lattice.meshes.sizes[lattice.stages])[lattice.last_steps[deals.expiry_day]].sum()
    report("grid, doubles", operations, timed(lambda: continuation_values(lattice, *terms))[0], np.float64)

    asians = book.holding(Asians).contracts
    dynamics = Dynamics(surface, build_clock(market, model.settings), int(asians.horizon.max()), 1)

    def scramble(rows):
        simulation = Simulation(market, dynamics, asians.take(rows), np.ones((len(rows), 1)))
        return timed(lambda: simulation.values(0, range(1), PATHS), repeats=15)[0]

    longest = np.flatnonzero(asians.horizon > 384)
    alone, together = scramble(np.array([asians.horizon.argmax()])), scramble(longest)
    report("Monte Carlo paths, singles", PATH_STEP * PATHS * len(dynamics.middles), alone, np.float32)
    report("Monte Carlo payoffs, singles", ASIAN_PATH * PATHS * len(longest), together - alone, np.float32)


def main():
    print(machine())
    model = calibrate(paper_market(), Settings())
    with tempfile.TemporaryDirectory() as folder:
        path = write_synthetic_book(Path(folder) / "book.csv", DEALS)
        one, _ = measure(f"{DEALS:,} deals, PVs, one core", lambda: value_file(model, path), 5)
        two, two_cpu = measure(f"{DEALS:,} deals, PVs, two cores", lambda: value_file(model, path, workers=2), 5)
        print(f"  two cores give {one / two:.2f} times one")
        greeks_only = replace(model, settings=Settings(scenarios=()))
        for label, chosen in (("all sensitivities", greeks_only), ("and the scenarios", model)):
            _, cpu = measure(f"  with {label}", lambda chosen=chosen: value_file(chosen, path, workers=2, risk=True), 3)
            print(f"    {cpu / two_cpu:.1f} times the PVs, in CPU time")
        large = write_synthetic_book(Path(folder) / "large.csv", 10 * DEALS)
        seconds, _ = measure(f"{10 * DEALS:,} deals, PVs, two cores", lambda: value_file(model, large, workers=2), 1)
        print(f"  ten times the book takes {seconds / two:.1f} times as long")
        kernels(model, path)


if __name__ == "__main__":
    main()
