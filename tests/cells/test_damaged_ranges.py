"""Whatever is in the cells, a formula gives a result or a refusal, and never other numbers."""

import random
from contextlib import suppress
from datetime import date, time
from itertools import product

import numpy as np
import pytest
from untidy_sheets import CLEAN, NAMES, assert_same, headed, moments, numbers, turned, with_cell

from xlmdn import CellError, InputError, evaluate

JUNK = ["oops", "0.2x", "#N/A", CellError("#VALUE!"), True, float("nan")]
CELLS = [*JUNK, None, None, None, "", 0, 1, 1.0, 0.2, 0.3, 0.5, -0.5, 2.0, 100.0, 7203, 46742.0, 1e300, "1,000", "20%"]
CELLS += ["1Y", "3M", "0D", "ON", "3/4/27", date(2027, 1, 5), time(1), "A", "B", "call", "%", "seed", "type=put"]
CELLS += ["Tenor", "Asset", "Vol", "Weight", "Date", "Strike", "Moneyness", "Type", "Maturity", "a_loc", "As of", [1]]
CELLS += ["Initial", "Side", "short", "Unit", "MO", "DF", "Bid", "IV", "ATM", "Delta", "DGS1", "A/B"]
CELLS += ["A270115C00001000"]


@pytest.mark.parametrize("layout", [list, turned])
@pytest.mark.parametrize("tables", [CLEAN, headed(NAMES)], ids=["bare", "named"])
@pytest.mark.parametrize("argument", CLEAN)
def test_one_damaged_cell_is_refused_or_changes_nothing(argument, tables, layout):
    rows, expected, refused = layout(tables[argument]), numbers(), 0
    places = list(product(range(len(rows)), range(len(rows[0]))))
    for (row, column), cell in product(places, JUNK):
        try:
            assert_same(numbers(**tables | {argument: with_cell(rows, row, column, cell)}), expected)
        except InputError:
            refused += 1
    assert refused > len(places) * len(JUNK) / 2


def random_range(rng, seeds):
    if rng.random() < 0.5:
        cells = rng.sample(CELLS, rng.randint(1, 6))
        width = rng.randint(0, 4)
        return [rng.choices(cells, k=width) for _ in range(rng.randint(0, 4))]
    rows = rng.choice(seeds)
    for _ in range(rng.randint(1, 4)):
        rows = with_cell(rows, rng.randrange(len(rows)), rng.randrange(len(rows[0])), rng.choice(CELLS))
    return rng.choice([rows, rows, turned(rows), rows[1:], rows[:-1]])


@pytest.mark.filterwarnings("error")
def test_random_ranges_give_a_forward_or_a_refusal(seed=0, count=1000):
    rng, accepted = random.Random(seed), 0
    trades = [["Type", "Strike", "Maturity", "A", "B"], ["call", 1, 1, 0.5, 0.5], ["put", 1, "1Y", 1, None]]
    local = [["Asset", "a_loc", "b_loc", "c_loc"], ["A", 1, 0.3, 0.1], ["B", 1, 0.3, 0.1]]
    grid = [["Asset", "Tenor", 0.9, 1.1], ["A", "1Y", 0.2, None], ["B", "1Y", None, 0.3]]
    smile = [["Asset", "Tenor", "Strike", "Vol"], ["A", "1Y", 1, 0.2], ["B", "1Y", 1, 0.3]]
    seeds = [*CLEAN.values(), *headed(["A", "B", "C"]).values(), trades, local, grid, smile]
    seeds += [
        [["Ticker", "Side", "Weight", "Initial", "Spot"], ["A", "long", 0.5, 1, 1], ["B", "short", 0.5, 1, 1]],
        [["As of", "Term", "Unit", "DF"], ["2026-12-21", 6, "MO", 0.99], ["2026-12-21", 1, "YR", 0.97]],
        [["Symbol", "IV", "Strike", "IV"], ["A270115C00001000", 0.2, 1, 0.2], ["B270115C00001000", 0, 1, 0.3]],
        [["A", None, None], ["Tenor", 0.9, 1.1], ["1Y", 0.2, 0.2], ["B", None, None], ["1Y", 0.3, 0.3]],
        [["Asset", "Tenor", "Yield"], ["A", "1Y", 0.01], ["A", "2Y", 0.02], ["B", "1Y", 0.03]],
        [["From", "To", "Corr"], ["A", "B", 0.5], ["B", "A", 0.5]],
    ]
    for _ in range(count):
        value = random_range(rng, seeds)
        options = rng.choice(["", "asof=2026-12-21", "percent=vols,rate,correlation; compounding=simple"])
        basket = rng.choice([1.0, [["A", 1]], [[0.5, 0.5]], [["A", "B"], [1, 1]], CLEAN["weights"]])
        market = dict(zip(CLEAN, [basket, 0.2, 0.4, 0.03, None, None], strict=True))
        for argument in market:
            with suppress(InputError):
                assert np.isfinite(moments(options, 0.5, **market | {argument: value})[0])
                accepted += 1
        for arguments in (
            ("MDN_CALL", 1.0, 1.0, *market.values(), value),
            ("MDN_CALL", 1.0, value, *market.values(), options),
            ("MDN_PAYOFF", value, 1.0, *market.values(), options),
            ("MDN_BOOK", value, 0.2, 0.4, 0.03, None, None, options),
        ):
            with suppress(InputError):
                evaluate(*arguments)
    assert accepted > count / 10
