import numpy as np
import pytest
from untidy_sheets import as_text, assert_refused, formula, framed, spaced, titled, turned, with_cell

PAIR = {"weights": [["A", "B"], [0.5, 0.5]], "correlation": 0.4, "rate": 0.0, "dividends": 0.0, "spots": [[200, 50]]}
PARAMETERS = [[1.155, 0.263, 0.077], [0.95, 0.387, 0.145]]
LOCAL = [["a_loc", "b_loc", "c_loc"], *PARAMETERS]
NAMED_LOCAL = [
    ["Asset", " C_LOC", "a_loc", "b loc"],
    ["b", 0.145, 0.95, 0.387],
    ["X", "#N/A"],
    ["A", 0.077, 1.155, 0.263],
]
QUOTES = [("A", "6M", 0.8, 0.27), ("A", "6M", 1.0, 0.22), ("A", "6M", 1.2, 0.2), ("A", "1Y", 0.8, 0.26)]
QUOTES += [("A", "1Y", 0.9, 0.24), ("A", "1Y", 1.2, 0.205), ("B", "1Y", 1.0, 0.3)]
BY_MONEYNESS = [["Asset", "Tenor", "Moneyness", "Vol"], *map(list, QUOTES)]
BY_STRIKE = [["Asset", "Tenor", "Strike", "Vol"], *([a, t, m * {"A": 200, "B": 50}[a], v] for a, t, m, v in QUOTES)]
GRID = [
    ["Asset", "Tenor", 0.8, 0.9, 1.0, 1.2],
    ["A", "6M", 0.27, None, 0.22, 0.2],
    ["A", "1Y", 0.26, 0.24, None, 0.205],
    ["B", "1Y", None, None, 0.3, None],
]


def law(vols, options=None, **changes):
    """Quantiles of the basket, before and between the tenors."""
    return formula("MDN_QUANTILE", [[[0.1], [0.5], [0.9]], [0.3, 0.8]], options, **PAIR | changes, vols=vols)


@pytest.mark.parametrize(
    "vols", [LOCAL, titled(framed(spaced(LOCAL))), turned(LOCAL), NAMED_LOCAL, with_cell(NAMED_LOCAL, 0, 0, None)]
)
@pytest.mark.parametrize("options", [None, "percent=vols"])
def test_local_vol_parameters_are_found_by_header_and_never_scaled(vols, options):
    assert law(vols, options) == law(LOCAL)


@pytest.mark.parametrize(
    ("vols", "options", "fragments"),
    [
        ([row[:2] for row in LOCAL], None, ["c_loc"]),
        (LOCAL[:2], None, ["1 asset", "2 assets"]),
        (LOCAL[:1], None, ["no quotes"]),
        (with_cell(LOCAL, 2, 2, -0.1), None, ["row 3, column 3", "-0.1"]),
        (with_cell(LOCAL, 1, 1, None), None, ["row 2, column 2", "blank"]),
        (with_cell(LOCAL, 1, 2, 1.5), "percent=vols", ["1.5", "fraction"]),
        (with_cell(BY_STRIKE, 2, 3, 22.0), None, ["row 3, column 4", "(A)", "percent=vols"]),
        (with_cell(BY_STRIKE, 2, 2, -200), None, ["row 3, column 3", "-200"]),
        (with_cell(BY_STRIKE, 2, 2, "100%"), None, ["100%", "Moneyness"]),
        (with_cell(BY_STRIKE, 2, 2, None), None, ["row 3, column 3", "blank"]),
        (with_cell(BY_STRIKE, 1, 0, None), None, ["row 2, column 1"]),
        (with_cell(BY_STRIKE, 0, 2, "Delta"), None, ["Delta", "Strike"]),
        (with_cell(BY_STRIKE, 0, 2, "Moneyness"), None, ["(A)", "moneyness from 160"]),
        (with_cell(BY_MONEYNESS, 0, 2, "Strike"), None, ["(A)", "spot of 200"]),
        ([*BY_MONEYNESS, ["a", "12M", "80%", 0.25]], None, ["row 9, column 4", "0.25", "0.26"]),
        (BY_MONEYNESS[:-1], None, ['"B"']),
        ([row[:3] for row in BY_STRIKE], None, ["no Vol column"]),
        ([["Asset", "Tenor", 80, 90, 100, 120], *GRID[1:]], None, ["90%"]),
        (with_cell(GRID, 0, 2, "25D put"), None, ["25D put", "delta"]),
        (with_cell(GRID, 3, 4, None), None, ["(B)", "no quote"]),
        (with_cell(BY_STRIKE, 4, 0, None), None, ["row 5, column 1", "blank"]),
        (with_cell(BY_STRIKE, 0, 2, "Strike (%)"), None, ["Strike (%)", "Moneyness"]),
        (with_cell(BY_MONEYNESS, 0, 2, "Forward moneyness"), None, ["Forward moneyness"]),
        (GRID[:1], None, ["no quotes"]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_local_vols_and_smiles_are_refused(vols, options, fragments):
    assert_refused(lambda: law(vols, options), "vols", *fragments)


@pytest.mark.parametrize(
    ("vols", "options"),
    [
        (BY_STRIKE, None),
        (with_cell(BY_STRIKE, 7, 2, 1), None),
        ([["Date", *BY_STRIKE[0]], *([46377, *row] for row in BY_STRIKE[1:])], None),
        (GRID, None),
        (titled(framed(spaced(GRID))), None),
        ([["ASSET", "tenor", "80%", "90 %", "ATM", "120%"], *GRID[1:]], None),
        ([GRID[0], *as_text(GRID[1:], lambda vol: 100 * vol)], "percent=vols"),
        (with_cell(GRID, 2, 0, None), None),
        ([*GRID[:3], [], GRID[0], GRID[3], ["Source: desk"]], None),
        (
            [
                ["Implied vol", "Moneyness", "Ticker", "Expiry", "Source"],
                *([v, m, a, t, "x"] for a, t, m, v in QUOTES[::-1]),
            ],
            None,
        ),
        ([*BY_MONEYNESS, BY_MONEYNESS[1], ["A", "2Y", 1.0, None], ["X", "oops", -1, "#N/A"]], None),
        ([*BY_MONEYNESS[:-1], ["B", "1Y", None, 0.3]], None),
    ],
)
def test_every_smile_layout_gives_the_same_law(vols, options):
    np.testing.assert_allclose(law(vols, options), law(BY_MONEYNESS), rtol=1e-6)


def test_each_header_in_a_grid_has_its_own_strikes():
    vols = [*GRID[:3], ["Asset", "Tenor", 0.5, 0.9, 1.0, 1.1], ["B", "1Y", None, 0.32, 0.3, 0.29]]
    rows = [*BY_MONEYNESS, ["B", "1Y", 0.9, 0.32], ["B", "1Y", 1.1, 0.29]]
    np.testing.assert_allclose(law(vols), law(rows), rtol=1e-6)


def test_smile_quotes_reach_the_asset_that_they_name():
    for weights, vol in (([1, 0], 0.3), ([0, 1], 0.22)):
        market = PAIR | {"weights": [["B", "A"], weights], "spots": None}
        assert formula("MDN_IMPLIED_VOL", [1.0, 0.5], **market, vols=GRID) == pytest.approx(vol, abs=2e-3)


def test_strikes_need_spots():
    assert_refused(lambda: law(BY_STRIKE, spots=None), "vols", "spot of 1", "spots")
