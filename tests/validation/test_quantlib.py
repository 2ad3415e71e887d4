"""The standard method against QuantLib, on the surface that it calibrated."""

import numpy as np
from numpy.testing import assert_allclose

from fxlv.validation.deals import asians, friday_schedule, vanillas
from fxlv.validation.study import in_pips
from schemas.market import PIP
from tests.support.quantlib_bridge import grid_values, local_vol_process, path_rates


def quantlib_pips(study, deals):
    process = local_vol_process(study.market, study.surface, int(deals.expiry_day.max()))
    return grid_values(study.market, process, deals, time_steps=2000, nodes=800) / PIP


def test_americans_agree_on_the_papers_snapshot(study, reference):
    deals = reference.vanillas
    assert_allclose(in_pips(study.standard, deals).value, quantlib_pips(study, deals), rtol=0, atol=0.15)


def test_americans_agree_on_real_markets(cfets_study):
    market = cfets_study.market
    expiries = market.following_days(np.array([20, 100, 365, 365, 200]))
    deals = vanillas(
        market, [1, 1, 1, -1, 1], market.spot * np.array([1, 0.99, 1, 0.97, 0.98]), [0, 0, 0, 0, 90], expiries
    )
    assert_allclose(in_pips(cfets_study.standard, deals).value, quantlib_pips(cfets_study, deals), rtol=0, atol=0.15)


def test_the_four_asian_payoffs_agree(study, market):
    days, strike = friday_schedule(market, 91), 7.1
    rates = path_rates(local_vol_process(market, study.surface, 91), days, paths=2**15 - 1)
    signs, geometric, on_strike = np.array(np.meshgrid([1, -1], [0, 1], [0, 1])).reshape(3, -1)
    averages = np.where(geometric, np.exp(np.log(rates).mean(axis=1))[:, None], rates.mean(axis=1)[:, None])
    payoffs = np.maximum(signs * np.where(on_strike, rates[:, -1:] - averages, averages - strike), 0)

    deals = asians(market, signs, strike, [days] * 8, geometric=geometric, on_strike=on_strike)
    theirs = payoffs.mean(axis=0) * market.discounts.at(deals.delivery_day) / PIP
    assert_allclose(in_pips(study.standard, deals).value, theirs, rtol=0, atol=0.5)  # QuantLib's noise and Euler steps
