"""Term sheets, screens and feeds in their own words: each gives the number that was written, or a cure that does."""

from math import exp, log

import pytest
from formula_cases import black
from test_desk_tables import ASOF, call, csv, units
from untidy_sheets import assert_refused, discounts

import xlmdn

SPOTS = [["Fir", 120], ["Ash", 45]]
UNLIKE = [["Fir", 3000], ["Ash", 25]]


def vol(table, strike=180, weights=(("Fir", 1),), options=""):
    return xlmdn.evaluate(
        "MDN_IMPLIED_VOL", strike, 1.0, weights, csv(table), 0, 0, 0, [200] * len(weights), f"{ASOF};{options}"
    )


def rate(table, options=""):
    return -log(discounts(f"{ASOF};{options}", [1.0], rate=csv(table)).item())


@pytest.mark.parametrize("header", ["Initial Share Price", "Spot at inception", "Entry level", "Anfangsfixierung"])
def test_initial_levels_are_used_or_refused_whatever_their_header(header):
    table = [["Asset", "Weight", header], ["Fir", 0.6, 100], ["Ash", 0.4, 50]]
    if header != "Initial Share Price":
        assert_refused(lambda: units(table, spots=SPOTS), header, "head them Initial")
        table[0][2] = "Initial"
    assert units(table, spots=SPOTS) == [0.006, 0.008]


@pytest.mark.parametrize(
    "table",
    [
        "Asset,Weight,Initial fixing date\nFir,0.6,46000\nAsh,0.4,46000",
        "Asset,Weight,Employees\nFir,0.6,9000\nAsh,0.4,70",
        "Symbol,Last Price,Portfolio %\nFir,120,0.6\nAsh,45,0.4",
    ],
)
def test_other_columns_leave_the_weights_alone(table):
    assert units(csv(table), spots=SPOTS) == [0.6, 0.4]


def test_weights_that_sum_to_100_are_percentages():
    table = csv("Ticker,Weight\nFir,60\nAsh,40")
    assert_refused(lambda: units(table, spots=UNLIKE), "weights=value", "percent=weights")
    assert units(table, "weights=value; percent=weights", spots=UNLIKE) == [0.6 / 3000, 0.4 / 25]
    assert units(table, "weights=units", spots=UNLIKE) == [60, 40] == units(table, spots=SPOTS)


@pytest.mark.parametrize("weights", [[["SPOT", 1]], [["DIV"], [1]], [["Asset", "Weight"], ["Cash", 1]]])
def test_a_lone_asset_may_have_a_headers_name(weights):
    assert call(weights=weights) == pytest.approx(black(1, 1, 0.2), abs=1e-4)


def test_equity_beside_bonds_is_an_asset():
    assert call(strike=0, weights=[[1, 2]], spots=[["Equity", 100], ["Bonds", 50]]) == pytest.approx(200)


@pytest.mark.parametrize("header", ["Last Sale", "regularMarketPrice"])
def test_a_screen_gives_its_prices(header):
    assert call(strike=0, spots=[["Symbol", "Volume", header], ["Fir", 9000, 120]]) == pytest.approx(120)


def test_futures_prices_do_not_drift():
    futures = {"strike": 50, "rate": 0.05, "spots": csv("Asset,Futures price\nFir,50")}
    assert_refused(lambda: call(**futures), "carry=futures")
    right = pytest.approx(exp(-0.05) * black(50, 50, 0.2), rel=1e-3)
    assert call("carry=futures", **futures) == right
    assert call(dividends=0.05, **futures) == right


@pytest.mark.parametrize(
    "table",
    [
        "Length,Period,Mid\n6,Months,0.03\n1,Years,0.04",
        "Monate,Zins\n6,0.03\n12,0.04\n24,0.05",
        "date,days,rate\n20270104,7,0.03\n20270104,365,0.04",
        "Tenor,Rate,Compounding\n6M,0.03,Continuous\n1Y,0.04,Continuous",
        "Tenor,Annual rate\n6M,0.03\n1Y,0.04",
    ],
)
def test_curves_give_their_rate(table):
    assert rate(table) == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("table", "cure", "right"),
    [
        ("Tenor,Rate,Compounding\n1Y,0.05,Simple\n2Y,0.05,Simple", "compounding=simple", log(1.05)),
        ("Compounding,Semi-annual\nTenor,Rate\n1Y,0.05", "compounding=semiannual", 2 * log(1.025)),
    ],
)
def test_a_stated_compounding_is_never_passed_over(table, cure, right):
    assert_refused(lambda: rate(table), cure)
    assert rate(table, cure) == pytest.approx(right)


@pytest.mark.parametrize(
    ("table", "forward"),
    [
        ("Ticker,Forward dividend yield\nFir,0.02", 50 * exp(-0.02)),
        ("Ticker,Borrow cost\nFir,0.02", 50 * exp(-0.02)),
        ("Date,Dividend yield\n2027-07-05,0.01\n2028-01-04,0.02\n2029-01-04,0.03", 50 * exp(-0.02)),
        ("Asset,Term,Unit,Forward\nFir,12,MO,49\nFir,2,YR,45", 49),
        ("Asset,Term,Unit,Yield\nFir,12,MO,0.02\nFir,2,YR,0.04", 50 * exp(-0.02)),
        ("Forward curves\nDelivery,Fir\n2028-01-04,49", 49),
        ("Date,Dividend (USD)\n2027-07-05,0.05", 49.95),
    ],
)
def test_dividends_give_their_forward(table, forward):
    assert call(ASOF, 0.0, spots=50, dividends=csv(table)) == pytest.approx(forward, rel=1e-5)


@pytest.mark.parametrize(
    ("argument", "table", "fragment"),
    [
        ("weights", "Asset,Spot at inception\nFir,50\nAsh,20", "Initial"),
        ("weights", "Asset,Weight\nFir,0.6\nAsh,0.4\nSubtotal equities,1", "sum of the others"),
        ("spots", "Asset,Market cap\nFir,50", "Market cap"),
        ("rate", "Reset Date,Term SOFR\n2027-07-05,0.03\n2028-01-04,0.04", "forward rates"),
        ("rate", "Ccy,Tenor,Rate\nUSD,1Y,0.04\nEUR,2Y,0.02", "currencies"),
        ("dividends", "Ticker,Annual dividend\nFir,0.12", "cash amount"),
        ("dividends", "Ticker,Last dividend\nFir,0.05", "Ex-date"),
        ("dividends", "Ticker,Payout ratio\nFir,0.05", "Payout ratio"),
        ("dividends", "3M,0.3\n6M,0.3\n9M,0.3\n1Y,0.3", "carry=cash"),
        ("dividends", "Date,Dividend\n2027-07-05,0.05\n2028-01-04,0.05", "carry=cash"),
        ("dividends", "Ex-date,Cash,Proportional\n2027-07-05,0.1,0.005", "Proportional"),
        ("vols", "% of forward,0.9,1,1.1\n1Y,.24,.21,.2", "forward moneyness"),
        ("vols", "Tenor,P10,P25,ATM,C25,C10\n1Y,.24,.22,.21,.2,.2", "delta"),
        ("vols", "Tenor,ATM,Skew\n1Y,.21,-.3", "describes a smile"),
        ("vols", "Tenor,Vol 90,Vol ATM,Vol 110\n1Y,.24,.21,.2", "strikes="),
        ("vols", "Tenor,90%,ATMF,110%\n1Y,.24,.21,.2", "ATMF"),
        ("vols", "Local volatility\nTenor,90%,110%\n1Y,.24,.2", "implied vols"),
        ("vols", "Call prices\nTenor,90%,110%\n1Y,.14,.04", "implied vols"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(argument, table, fragment):
    assert_refused(lambda: call(ASOF, 50.0, **{"spots": 50, argument: csv(table)}), argument, fragment)


@pytest.mark.parametrize(
    "table",
    [
        "T,180,200,220\n0.5,.25,.21,.19\n1,.24,.21,.2",
        "Expiry,90%,ATM vol,110%\n1Y,.24,.21,.2",
        "Expiry,CE IV,Strike,PE IV\n20280104,.31,180,.24\n20280104,.2,220,.3",
        "Calls\nTenor,Strike,IV\n1Y,180,.31\n1Y,220,.2\nPuts\nTenor,Strike,IV\n1Y,180,.24\n1Y,220,.3",
        "Calls,,,,Puts\nTenor,Strike,IV,,Tenor,Strike,IV\n1Y,180,.31,,1Y,180,.24\n1Y,220,.2,,1Y,220,.3",
        "instrument_name,expiry,strike,mark_iv\nFIR-4JAN28-180-P,1Y,180,.24\nFIR-4JAN28-220-C,1Y,220,.2",
        "details.expiration_date,details.strike_price,greeks.mid_iv\n2028-01-04,180,.24\n2028-01-04,220,.2",
        "Expiry: 2027-07-05\nStrike,IV\n180,.26\n220,.2\nExpiry,2028-01-04\nStrike,IV\n180,.24\n220,.2",
        "Term,Unit,0.9,1.1\n12,MO,.24,.2\n2,YR,.3,.28",
        "Term,Unit,Strike,Vol\n12,Month(s),180,.24\n12,Month(s),220,.2\n2,Year(s),180,.3",
        "Ash,90%,110%\n1Y,.3,.3\nFir,90%,110%\n1Y,.24,.2",
        "Ash,90%,110%,,Fir,90%,110%\n1Y,.3,.3,,1Y,.24,.2",
        "Fir,,,,Ash\nTenor,0.9,1.1,,Tenor,0.9,1.1\n1Y,.24,.2,,1Y,.3,.3",
        "Fir,Spot,200\nTenor,0.9,1.1\n1Y,.24,.2\nAsh,Spot,45\nTenor,0.9,1.1\n1Y,.3,.3",
        "Asset: Ash\nTenor,0.9,1.1\n1Y,.3,.3\nVol surface - Fir\nTenor,0.9,1.1\n1Y,.24,.2",
    ],
)
def test_smiles_give_their_quote(table):
    assert vol(table) == pytest.approx(0.24, abs=1e-3)


def test_strikes_under_the_moneyness_are_no_vols():
    assert vol("Expiry,90%,100%,110%\n,180,200,220\n1Y,24,21,20", options="percent=vols") == pytest.approx(
        0.24, abs=1e-3
    )


def test_a_unit_column_counts_in_trades_and_quanto():
    trades = csv("Type,Strike,Tenor,Unit,Fir\ncall,1,6,M,1")
    assert xlmdn.evaluate("MDN_BOOK", trades, [["Fir", 0.2]], 0, 0) == pytest.approx(
        black(1, 1, 0.2 * 0.5**0.5), abs=1e-4
    )
    quanto = csv("Term,Unit,Rate,FX vol,FX correlation\n12,MO,0.01,0.1,0\n2,YR,0.03,0.1,0")
    assert xlmdn.evaluate("MDN_CALL", 0, 1, 1, 0.2, 0, 0, 0, None, "", quanto) == pytest.approx(exp(0.01))


def test_a_blotters_doubtful_columns():
    def book(strike="Strike", **more):
        trades = [["Type", strike, "Maturity", *more, "Fir"], ["call", 1, 1, *more.values(), 1]]
        return xlmdn.evaluate("MDN_BOOK", trades, [["Fir", 0.2]], 0, 0)

    assert_refused(lambda: book(Volume=250), "Volume", "Quantity")
    assert_refused(lambda: book("Strike (% fwd)"), "Strike (% fwd)")
    assert book(Quantity=250, PnL_YTD=3) == pytest.approx(250 * black(1, 1, 0.2), rel=1e-3)
