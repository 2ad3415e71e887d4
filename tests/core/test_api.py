"""The public Python interface, which later releases must keep."""

import inspect
import re
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest

import fxlv
from fxlv.sample import write_sample
from tests.core.markets import deal


def test_the_public_names_and_arguments():
    functions = {name: each for name in fxlv.__all__ if inspect.isfunction(each := getattr(fxlv, name))}
    assert {name: list(inspect.signature(each).parameters) for name, each in functions.items()} == {
        "load_market": ["inbox", "date", "vol_time"],
        "load_book": ["path"],
        "calibrate": ["market", "settings"],
        "price": ["model", "deals", "risk", "fixings", "workers"],
    }
    assert all(issubclass(getattr(fxlv, name), fxlv.FxlvError) for name in fxlv.__all__ if name.endswith("Error"))


def test_the_manuals_examples_run_without_prefect(tmp_path):
    write_sample(tmp_path / "fxlv-data" / "inbox")
    manual = (Path(__file__).parents[2] / "docs" / "api.md").read_text()
    code = "\n".join(re.findall(r"```python\n(.*?)```", manual, re.DOTALL))
    code += "\nimport sys; assert 'prefect' not in sys.modules"
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (run.returncode, run.stderr) == (0, "")
    # The reference surface, another exact fit to the same quotes, gives 1296.8.
    assert float(re.search(r"AM_1Y_ATM +valued +([\d.]+)", run.stdout)[1]) == pytest.approx(1296.8, abs=2)


def test_mistakes_raise_our_own_errors(flat_model, tmp_path):
    with pytest.raises(fxlv.InputError, match="2022-09-26"):
        fxlv.load_market(tmp_path, "2022-09-26")
    with pytest.raises(fxlv.SettingsError, match="not a date"):
        fxlv.load_market(tmp_path, "26/09/2022")
    with pytest.raises(fxlv.SettingsError, match="positive rates"):
        fxlv.price(flat_model, [], fixings={date(2023, 3, 3): float("nan")})
    with pytest.raises(fxlv.SettingsError, match="risk=True"):
        _ = fxlv.price(flat_model, [deal(expiry=date(2023, 9, 6))]).sensitivities
