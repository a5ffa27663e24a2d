"""Where a range has two readings, its words and numbers choose one, or it is refused with a cure for each."""

import numpy as np
import pytest
from untidy_sheets import assert_refused, explained, holdings, lone_vol, moments, turned

ONE = {"weights": [["Oak", 1.0]], "vols": 0.2, "correlation": 0.4, "rate": 0.0, "dividends": None, "spots": None}
ASOF = "asof=2026-01-01"
QUARTERS = ["2026-02-15", "2026-05-15", "2026-08-15", "2026-11-15"]
SMILE = [["Tenor", "90%", "100%", "110%"], ["1Y", 0.3, 0.3, 0.3]]


def forward(options=None, **changes):
    return moments(options, **ONE | changes)[0]


def vol(**changes):
    return pytest.approx(lone_vol(**ONE | changes), rel=1e-4)


@pytest.mark.parametrize("header", ["Value", "Oak"])
@pytest.mark.parametrize(
    ("dates", "amounts"),
    [
        (QUARTERS, [0.05] * 4),
        (QUARTERS, [0.09, 0.1, 0.11, 0.12]),
        (QUARTERS, [0.03, 0.0, 0.03, 0.0]),
        (["2026-03-01", "2026-05-01", "2026-12-01"], [0.12, 0.12, 0.13]),
        (["2025-11-15", *QUARTERS], [0.02] * 5),
    ],
)
def test_small_dated_amounts_wait_for_carry(header, dates, amounts):
    given = {"dividends": [["Date", header], *turned([dates, amounts])], "spots": 20.0}
    assert_refused(lambda: forward(ASOF, **given), "carry=cash", "carry=yields")
    paid = sum(amount for day, amount in zip(dates, amounts, strict=True) if day > "2026")
    assert forward(f"{ASOF}; carry=cash", **given) == pytest.approx(20 - paid)
    given["dividends"] = [row for row in given["dividends"] if row[0] > "2026"]
    assert forward(f"{ASOF}; carry=yields", **given) == pytest.approx(20 * np.exp(-amounts[-1]))


def test_a_currency_above_values_means_cash():
    rows = [[day, 0.02] for day in QUARTERS]
    for header in (["Date", "Value ($)"], ["Ex-date", "Amount"]):
        assert forward(ASOF, dividends=[header, *rows], spots=20.0) == pytest.approx(19.92)


@pytest.mark.parametrize("rows", [[["Dividend"], [0.03]], [["Tenor", "Oak"], ["6M", 0.03], ["1Y", 0.03]]])
def test_plausible_yields_stand_and_are_called_yields(rows):
    assert forward(ASOF, dividends=rows, spots=20.0) == pytest.approx(20 * np.exp(-0.03))
    assert "read as yields" in explained(ASOF, **ONE | {"dividends": rows, "spots": 20.0})["Dividends"]


@pytest.mark.parametrize(
    ("header", "numbers", "expected"),
    [("Amount", (0.3, 0.4), 19.3), ("Forward", (20.2, 20.5), 20.5), ("Yield", (0.01, 0.02), 20 * np.exp(-0.02))],
)
def test_t_heads_the_tenors_of_dividends(header, numbers, expected):
    rows = [["T", header], [0.5, numbers[0]], [1.0, numbers[1]]]
    named = [[name, *row] for name, row in zip(("Asset", "Oak", "Oak"), rows, strict=True)]
    for table in (rows, named):
        assert forward(dividends=table, spots=20.0) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["T", "DTE"])
def test_a_word_for_tenors_may_be_a_ticker(name):
    market = ONE | {"weights": [[0.5, 0.5]], "dividends": [[name, "VZ"], [0.06, 0.07]]}
    assert list(holdings(**market)) == [name, "VZ"]
    assert forward(**market) == pytest.approx(np.exp([-0.06, -0.07]).mean())


def test_a_blank_schedule_pays_nothing():
    assert forward(ASOF, dividends=[["Ex-date", "Oak"], [None, None]], spots=20.0) == 20


@pytest.mark.parametrize("tenor", [1.0, 24.0])
def test_a_curve_may_have_one_tenor(tenor):
    assert forward(rate=[[tenor, 0.05]]) == pytest.approx(np.exp(0.05))


def rate_layouts(header):
    curve = [["Tenor", header], ["1Y", 0.04], ["2Y", 0.04]]
    return curve, turned(curve), [[header], [0.04]]


@pytest.mark.parametrize(("header", "periods"), [("BEY", 2), ("Rate, s.a.", 2), ("Yield (SA)", 2), ("AER", 1)])
def test_abbreviated_compounding_is_heeded_unless_an_option_says_otherwise(header, periods):
    for rate in rate_layouts(header):
        assert forward(rate=rate) == pytest.approx((1 + 0.04 / periods) ** periods)
        assert forward("compounding=continuous", rate=rate) == pytest.approx(np.exp(0.04))


def test_a_spread_is_no_rate():
    for rate in (*rate_layouts("Spread"), *rate_layouts("Credit spread"), *rate_layouts("OIS spread")):
        assert_refused(lambda rate=rate: forward(rate=rate), "names the spread", "correct the header")
    beside = [["Tenor", "Spread", "Rate"], ["1Y", 0.01, 0.04]]
    for rate in (*rate_layouts("Zero rate"), *rate_layouts("SOFR + spread"), beside):
        assert forward(rate=rate) == pytest.approx(np.exp(0.04))


@pytest.mark.parametrize("names", [["High", "Low"], ["Vol max", "Vol min"]])
def test_a_high_and_a_low_are_assets_only_if_the_weights_say_so(names):
    for vols in ([["Tenor", *names], ["1Y", 0.3, 0.2]], [names, [0.3, 0.2]]):
        assert_refused(lambda vols=vols: forward(weights=[[0.5, 0.5]], vols=vols), "vols")
        assert vol(weights=[names, [0, 1]], vols=vols) == 0.2


@pytest.mark.parametrize("title", ["{}", "{} implied vols", "Underlying: {}", "{} Index"])
@pytest.mark.parametrize("other", ["NKY", "Nikkei 225"])
def test_another_assets_smile_is_refused(title, other):
    assert_refused(lambda: forward(vols=[[title.format(other)], *SMILE]), other, "matches no asset", "leave it out")
    assert vol(vols=[[title.format("Oak")], *SMILE]) == 0.3


@pytest.mark.parametrize("title", [[], ["Implied vols"], ["Source", "Bloomberg"], ["Morning marks"], ["Oak EOD"]])
def test_a_title_that_names_no_other_asset_is_passed_over(title):
    assert vol(vols=[title, *SMILE]) == 0.3


@pytest.mark.parametrize("name", ["Rates", "VOL", "Yield"])
def test_an_asset_may_be_named_like_a_header(name):
    for weights in ([[name, 2.0]], [[name], [1.0]]):
        assert list(holdings(**ONE | {"weights": weights})) == [name]
    market = {"weights": [[name, 1.0]], "vols": [["Tenor", name], ["1Y", 0.06]], "spots": [[name, 20.0]]}
    assert vol(**market) == 0.06 and forward(**market) == pytest.approx(20)


def test_a_rate_curve_is_no_assets_vols():
    curve = [["Tenor", "Rates"], ["1Y", 0.03]]
    assert_refused(lambda: forward(weights=1.0, vols=curve, rate=curve, dividends=curve), "names the rate")
