"""From untidy cells all the way to a price."""

from math import log, sqrt
from statistics import NormalDist

import pytest

import xlmdn


@pytest.mark.parametrize(
    ("compounding", "discount"), [("annual", 1.05**-2), ("semiannual", 1.025**-4), ("simple", 1 / 1.1)]
)
def test_an_untidy_sheet_gives_blacks_price(compounding, discount):
    vols = [["Marks"], [], ["Tenor", "2 Yr", "1 Yr"], ["Other", "#N/A"], [" dax\xa0", "20,5 %", 19]]
    rate = [["Date", "1 Mo", "1 Yr"], ["12/21/26", None, 5]]
    options = f"percent=rate,vols; compounding={compounding}; asof=2028-12-21; engine=simulation"
    price = xlmdn.evaluate(
        "MDN_CALL", "1 000", "2030-12-21", [["DAX", 2]], vols, None, rate, 0, [["Dax", 480]], options
    )

    forward, deviation, cdf = 960 / discount, 0.205 * sqrt(2), NormalDist().cdf
    score = log(forward / 1000) / deviation + deviation / 2
    assert price == pytest.approx(discount * (forward * cdf(score) - 1000 * cdf(score - deviation)), abs=0.01)
