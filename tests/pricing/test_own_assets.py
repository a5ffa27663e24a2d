"""Rows on different assets share a batch, and each is priced as it would be alone."""

import numpy as np
import pytest

from xlmdn.cells import MarketRanges, read_options
from xlmdn.market.bumps import Bumps
from xlmdn.pricing.engine import Settings, measure
from xlmdn.pricing.scenarios import Scenarios
from xlmdn.pricing.underlyings.average import RegularAverage
from xlmdn.pricing.underlyings.extreme import WORST
from xlmdn.pricing.underlyings.sum import SUM

NAMES, LEVELS = ("Ash", "Elm", "Fir", "Oak"), (0.18, 0.24, 0.3, 0.36)
SMILE = [(0.8, 0.04), (0.9, 0.018), (1.0, 0.0), (1.1, -0.012), (1.2, -0.018)]
VOLS = {
    "term": [["Tenor", *NAMES], ["6M", *LEVELS], ["2Y", *(level + 0.02 for level in LEVELS[::-1][:2] + LEVELS[2:])]],
    "local": [["Asset", "a_loc", "b_loc", "c_loc"], *([n, 1.1, 0.2, v] for n, v in zip(NAMES, LEVELS, strict=True))],
    "smile": [
        ["Asset", "Tenor", "Moneyness", "Vol"],
        *([n, t, k, v + d] for n, v in zip(NAMES, LEVELS, strict=True) for t in (2 * v, 2.0) for k, d in SMILE),
    ],
}
CARRY = {
    "yields": ([["Tenor", *NAMES], ["1Y", 0.0, 0.01, 0.03, 0.05], ["2Y", 0.02, 0.02, 0.02, 0.04]], None),
    "cash": ([["Asset", "Ex-date", "Amount"], ["Elm", "3M", 0.06], ["Oak", "9M", 0.09]], None),
    "quanto": (0.01, [["Asset", "Rate", "FX vol", "FX correlation"], ["Elm", 0.0, 0.15, -0.5]]),
}


@pytest.mark.parametrize("carry", CARRY)
@pytest.mark.parametrize("vols", VOLS)
def test_each_row_is_priced_as_alone(vols, carry):
    correlation = [[0.6 ** abs(one - other) for one in range(4)] for other in range(4)]
    (dividends, quanto), options = CARRY[carry], read_options("sticky=strike")
    ranges = MarketRanges(VOLS[vols], correlation, 0.03, dividends, [[1.0, 1.1, 0.9, 1.2]], options, quanto)
    market = ranges.market(NAMES, np.arange(0), is_ordered=True)
    assets, maturity = np.array([[0, 1], [3, 1], [2, 0]]), np.array([1.0, 1.0, 1.6])
    moved = Bumps(None, market.spots[assets] * [1.1, 0.9], np.array([[0.02, -0.01]] * 3), np.full(3, 0.01))
    cases = [(SUM, Bumps()), (WORST, Bumps()), (SUM, moved)] + [(RegularAverage(24), Bumps())] * (vols == "term")
    for underlying, bumps in cases:
        batch, strikes = Scenarios(market, maturity, np.full((3, 2), 0.5), underlying, bumps, assets), np.ones((3, 1))
        strikes /= 2 if underlying == WORST else 1
        alone = [measure(batch.rows([row]).held(), Settings(), "put", strikes[:1]).values.item() for row in range(3)]
        assert measure(batch, Settings(), "put", strikes).values[:, 0] == pytest.approx(alone, abs=1e-5)
