"""A market with its calibrated surfaces, and what a method of pricing offers."""

from dataclasses import dataclass
from importlib import import_module
from typing import Protocol, cast

from pricing_core.contracts import Asians, Prices, Vanillas
from pricing_core.jobs import Job
from pricing_core.market import Market
from schemas.results import Calibration
from schemas.settings import Settings


@dataclass(frozen=True, eq=False)
class Model:
    market: Market
    settings: Settings
    calibrations: tuple[Calibration, ...]  # one that is shared, or one for each pricer


class Method(Protocol):
    """The module `pricing_core.NAME` of each method. A job may be asked to price no deals."""

    def calibrate(self, market: Market, settings: Settings) -> tuple[Calibration, ...]: ...

    def vanilla_job(self, model: Model, deals: Vanillas) -> Job[Prices]: ...

    def asian_job(self, model: Model, deals: Asians) -> Job[Prices]: ...


def method_of(settings: Settings) -> Method:
    return cast(Method, import_module(f"pricing_core.{settings.method}"))  # only now: kernels are slow to load


def calibrate(market: Market, settings: Settings) -> Model:
    """The best fit to the quotes, however poor: `pricing_core.checks` judges both."""
    return Model(market, settings, method_of(settings).calibrate(market, settings))
