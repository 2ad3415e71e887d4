"""VaR: each scenario against a plain rerun on an inbox laid for it, and the quantiles against ORE's."""

import math
import re
import shutil
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest

import fxlv
from flows.steps.inputs import load_market
from fxlv.api_analytics import _InputsAtHand
from fxlv.sample import SAMPLE_DATE, write_sample
from pricing_core.analytics.analytic import PastMarket
from pricing_core.analytics.var import ANALYTIC
from pricing_core.analytics.var.tail import expected_shortfall, value_at_risk
from pricing_core.market.moves import with_usd_rate_moved
from schemas.market import CurvePoints
from tests.support.markets import core_market, deal, read_rows, with_vols, write_snapshot

HISTORY = [date(2022, 9, day) for day in (16, 19, 20, 21, 22, 23, 26)]
COARSE = fxlv.Settings(scrambles=2)


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    inbox = tmp_path_factory.mktemp("var")
    write_sample(inbox, deals=30, history=len(HISTORY) - 1)
    return inbox


@pytest.fixture
def inbox(sample, tmp_path):
    return shutil.copytree(sample, tmp_path / "inbox")


def valued(inbox, deals, settings=COARSE, day=SAMPLE_DATE):
    return fxlv.price(fxlv.calibrate(fxlv.load_market(inbox, day), settings), deals)


def lay_scenario(source, target, today, earlier, later):
    """The manual's table of moves, in the desk's own terms: zero rates day by day, and ATM, RR and BF by tenor."""
    markets = [core_market(source, day) for day in (today, earlier, later)]

    def moved(figure):
        now, before, after = map(figure, markets)
        return now + after - before

    def log_usd_discount(market, term):
        spot_day, day = market.spot_day, market.spot_day + term
        return np.log(market.forwards.at(day) / market.spot * market.discounts.at(day) / market.discounts.at(spot_day))

    def smile_of(market, own, point="atm"):
        """A tenor that one of the two days lacks takes the move of the nearest that both have."""
        shared = [smile for smile in markets[2].smiles if smile.tenor in [each.tenor for each in markets[1].smiles]]
        shared = [smile for smile in shared if getattr(smile, point)]
        nearest = min(
            shared,
            key=lambda each: (each.tenor != own.tenor, abs(each.expiry_date - later - (own.expiry_date - today))),
        )
        return own if market is markets[0] else next(each for each in market.smiles if each.tenor == nearest.tenor)

    def traded(market, own, call, put):
        smile = smile_of(market, own, call)
        call, put = getattr(smile, call), getattr(smile, put)
        return np.array([call - put, (call + put) / 2 - smile.atm])

    smiles = []
    for smile in markets[0].smiles:
        atm = math.exp(moved(lambda market, own=smile: math.log(smile_of(market, own).atm)))
        wings = {}
        for call, put in (("call25", "put25"), ("call10", "put10")):
            if getattr(smile, call):
                rr, bf = moved(lambda market, wanted=(smile, call, put): traded(market, *wanted))
                wings |= {call: atm + bf + rr / 2, put: atm + bf - rr / 2}
        smiles.append(replace(smile, atm=atm, **wings))
    days = np.arange(1200)
    spot_day = markets[0].spot_day
    discounts = np.exp(moved(lambda market: np.log(market.discounts.at(days))))
    terms = days - spot_day
    change = log_usd_discount(markets[2], abs(terms)) - log_usd_discount(markets[1], abs(terms))
    usd = moved(lambda market: math.log(market.spot)) + log_usd_discount(markets[0], terms) + np.sign(terms) * change
    forwards = np.exp(usd) * discounts[spot_day] / discounts
    dates = tuple(today + timedelta(day) for day in days.tolist())
    curves = {"forwards": CurvePoints(dates, forwards.tolist()), "discounts": CurvePoints(dates, discounts.tolist())}
    write_snapshot(target, replace(load_market(source, today)[0], smiles=smiles, **curves))
    shutil.copytree(source / "fixings", target / "fixings")
    return target


def test_each_scenario_is_within_a_hundredth_of_the_largest_plain_rerun(sample, tmp_path):
    book = fxlv.load_book(sample / "books" / str(SAMPLE_DATE))
    today = valued(sample, book, fxlv.Settings())
    found = fxlv.value_at_risk(today, days=4)
    pnls = found.scenarios.pivot(index="scenario_date", columns="book", values="pnl")
    reruns = pnls * np.nan
    for earlier, later in pairwise(HISTORY[-5:-1]):  # the last move makes an arbitrage, on which no run is made
        laid = lay_scenario(sample, tmp_path / str(later), SAMPLE_DATE, earlier, later)
        moved = valued(laid, book, fxlv.Settings()).valuations
        reruns.loc[later] = (moved.pv - today.valuations.pv).groupby(moved.book).sum()
    assert ((pnls - reruns).abs().max() < 0.01 * reruns.abs().max()).all()
    assert found.var == found.es == pytest.approx(-pnls.sum(axis=1).min())
    by_book = found.figures.dropna().query("measure == 'var'").set_index("book").value
    assert by_book.to_dict() == pytest.approx((-pnls.min()).to_dict())


def test_the_quantiles_match_ores(peers_data):
    pnls = np.array([float(row["PLAmount"]) for row in read_rows(peers_data / "var_pnl.csv")])
    for row in read_rows(peers_data / "var_expected.csv"):
        confidence = 1 - float(row["quantile"])
        assert value_at_risk(pnls, confidence) == pytest.approx(-float(row["var"]), abs=1e-4)
        assert expected_shortfall(pnls, confidence) == pytest.approx(-float(row["es"]), abs=1e-4)


@pytest.mark.parametrize(("count", "least", "mean"), [(250, 248, 247), (200, 199, 198), (100, 100, 99), (1, 1, 1)])
def test_the_tail_has_the_rounded_up_share_of_the_scenarios(count, least, mean):
    losses = np.random.default_rng(0).permutation(np.arange(1.0, count + 1))
    assert (value_at_risk(-losses, 0.99), expected_shortfall(-losses, 0.975)) == (least, mean)


def test_a_short_history_a_gap_and_a_repair_are_each_reported(inbox):
    markets = inbox / "market" / "USDCNY"
    shutil.rmtree(markets / str(HISTORY[1]))
    (markets / str(HISTORY[2]) / "vols.csv").write_text("nonsense\n")
    wings = dict.fromkeys(("put10", "put25", "atm", "call25", "call10"), 0.05)
    write_snapshot(inbox, with_vols(load_market(inbox, HISTORY[4])[0], wings, "2M"))
    # Each of these days is sound, but the rise of 3M from the one to the other is an arbitrage on top of today's vols.
    write_snapshot(inbox, with_vols(load_market(inbox, HISTORY[5])[0], dict.fromkeys(wings, 0.013), "3M"))
    write_snapshot(inbox, with_vols(load_market(inbox, HISTORY[6])[0], dict.fromkeys(wings, 0.008), "3M"))

    found = fxlv.value_at_risk(valued(inbox, [deal(expiry=date(2022, 12, 1)), deal(deal_id="bad", expiry=None)]))
    assert found.scenarios.scenario_date.tolist() == HISTORY[4:]
    assert found.scenarios.pnl.notna().all() and set(found.figures.scenarios) == {3}
    for warning in (
        f"3 of the 250 moves asked for, and starts on {HISTORY[0]}",
        f"no market for {HISTORY[1]}",
        f"the market of {HISTORY[2]} cannot be read",
        "days of the history are synthetic",
        "failed deals are left out of VaR: 1 of 2",
        f"make no move ({HISTORY[4]}: all of 2M)",
        f"scenarios needed a repair ({HISTORY[5]}",
    ):
        assert any(warning in each for each in found.warnings), found.warnings


@pytest.mark.parametrize("product", ["european", "forward"])
def test_a_mistyped_spot_or_vol_in_the_history_is_named(inbox, product):
    deals = [deal(product, expiry=date(2022, 12, 1), option_type="call" if product == "european" else None)]

    def jumps():
        return [each for each in fxlv.value_at_risk(valued(inbox, deals)).warnings if "unusually large" in each]

    assert not jumps()
    sound = load_market(inbox, HISTORY[1])[0]
    wings = ("put10", "put25", "atm", "call25", "call10")
    write_snapshot(inbox, with_vols(sound, dict.fromkeys(wings, 0.03)))
    assert [f"({HISTORY[1]}: since {HISTORY[0]}, the " in each for each in jumps()] == [True] * (product == "european")

    mistyped = CurvePoints(sound.forwards.dates, tuple(rate + 0.9 for rate in sound.forwards.values))
    write_snapshot(inbox, replace(sound, forwards=mistyped))
    (warning,) = jumps()
    assert re.findall(r"([\d-]+): since \S+ spot went from", warning) == [str(day) for day in HISTORY[1:3]]


def test_a_scenario_that_cannot_be_valued_is_listed_and_in_no_figure(inbox, monkeypatch):
    """On one day the USD rate is so high that no strike has a spot delta of 25%."""
    today = load_market(inbox, SAMPLE_DATE)[0]
    write_snapshot(inbox, replace(today, conventions=replace(today.conventions, delta="spot")))
    inputs = _InputsAtHand({"days": 2}, valued(inbox, [deal(expiry=date(2025, 9, 1))]), None)
    history = {
        HISTORY[-3]: core_market(inbox, HISTORY[-3]),
        HISTORY[-2]: with_usd_rate_moved(core_market(inbox, HISTORY[-2]), 0.6),
    }
    monkeypatch.setattr(_InputsAtHand, "market", lambda _, day, pair: PastMarket(history[day]))
    found = fxlv.ValueAtRisk(ANALYTIC.compute(inputs).run())
    assert found.scenarios.pnl.isna().tolist() == [True, False]
    assert found.scenarios.message[0].startswith("cannot be calibrated")
    assert set(found.figures.scenarios) == {1} and found.var == -found.scenarios.pnl[1]
    assert any("1 of 2 scenarios cannot be valued" in warning for warning in found.warnings)


def test_no_history_is_a_clear_error(inbox):
    shutil.rmtree(inbox / "market" / "USDCNY" / str(HISTORY[-2]))
    valuation = valued(inbox, [])
    with pytest.raises(fxlv.InputError, match="two consecutive business days"):
        fxlv.value_at_risk(valuation, days=2)
    with pytest.raises(fxlv.SettingsError, match="days must be"):
        fxlv.value_at_risk(valuation, days=0)
    assert fxlv.value_at_risk(valuation, days=3).var == 0
