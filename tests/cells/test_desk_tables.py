"""Tables as desks download them, priced against Black's formula. The layouts are real; the numbers are made up."""

from datetime import date
from math import exp, sqrt

import numpy as np
import pytest
from formula_cases import black
from untidy_sheets import assert_refused, assert_same, discounts, explained, holdings, lone_vol, numbers, turned

import xlmdn

ASOF, JULY, NEXT_YEAR = "asof=2027-01-04", date(2027, 7, 5), date(2028, 1, 4)
ONE = {"weights": [["Fir", 1]], "vols": 0.2, "correlation": 0.3, "rate": 0.0, "dividends": None, "spots": None}
TWO = ONE | {"weights": [["Fir", 0.6], ["Ash", 0.4]]}
SPOTS = [["Fir", 3000], ["Ash", 25]]
EX_DATES = [date(2027, month, 15) for month in (2, 5, 8, 11)]


def call(options="", strike=1.0, maturity=1.0, **changes):
    return xlmdn.evaluate("MDN_CALL", strike, maturity, *(ONE | changes).values(), options)


def market(options="", base=ONE, **changes):
    return numbers(options, **base | changes)


def units(weights, options="", **changes):
    return pytest.approx(list(holdings(options, **TWO | {"weights": weights} | changes).values()))


def csv(text):
    return [line.strip().split(",") for line in text.strip().splitlines()]


ISHARES = csv("""
    Timber Index Fund
    Fund Holdings as of,04-Jan-2027
    Inception Date,15-May-2000
    Shares Outstanding,900000
    Stock,-
    ,
    Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Quantity,Price,Currency,FX Rate,Accrual Date
    FIR,FIR INC,Materials,Equity,6000,60.00,6000,2,3000,USD,1.00,-
    ASH,ASH CORP,Energy,Equity,4000,40.00,4000,160,25,USD,1.00,-
    ,
    Holdings are subject to change and are no advice.
""")


@pytest.mark.parametrize(
    "table",
    [
        "Name,Ticker,Identifier,SEDOL,Weight,Sector\nFir Inc,FIR,037833100,2046251,0.6,-\nAsh Co,ASH,59491,25881,0.4,-",
        "date,fund,company,ticker,cusip,weight\n1/4/2027,WOOD,Fir Inc,Fir,88160R,0.6\n1/4/2027,WOOD,Ash,Ash,77543R,0.4",
        "Fund Ticker,Holding Ticker,Weight,Name\nWOOD,Fir,0.6,Fir Inc\nWOOD,Ash,0.4,Ash Co",
        "RIC,Currency,indexWeight,PX_LAST\nFir,USD,0.6,3000\nAsh,EUR,0.4,25",
        "Holding,Sector,% of fund\nFir,Wood,0.6\nAsh,Wood,0.4",
        "Security,Beta,Qty\nFir,1.1,0.6\nAsh,0.9,0.4",
        ",Initial weight,Price\nFir,0.6,3000\nAsh,0.4,25",
    ],
)
@pytest.mark.parametrize("layout", [list, turned])
def test_holdings_give_their_weights_by_ticker(table, layout):
    assert units(layout(csv(table)), vols=[["Ash", 0.3], ["Fir", 0.2]]) == [0.6, 0.4]


def test_a_fund_download_is_led_to_its_holdings_by_each_refusal():
    assert_refused(lambda: units(ISHARES, spots=ISHARES), "weights=value", "weights=units")
    assert units(ISHARES, "weights=value", spots=ISHARES) == [0.6 / 3000, 0.4 / 25]
    assert units(ISHARES, "weights=units", spots=ISHARES) == [2, 160]


def test_small_percentages_are_not_fractions():
    rows = [["Ticker", "Weight (%)"], *([f"A{asset}", 4] for asset in range(25))]
    assert units(rows) == [0.04] * 25 == units(rows, "percent=weights")


@pytest.mark.parametrize(
    ("weights", "options"),
    [
        ([["Fir", "60%"], ["Ash", "40%"]], ""),
        ([["Asset", "% of NAV"], ["Fir", 0.6], ["Ash", 0.4]], ""),
        ([[60, 40]], "percent=weights"),
        ([["Asset", "Market value"], ["Fir", 0.6], ["Ash", 0.4]], ""),
    ],
)
def test_percentages_beside_unlike_spots_wait_for_the_weights_option(weights, options):
    assert_refused(lambda: units(weights, options, spots=SPOTS), "weights=value", "weights=units")
    assert units(weights, f"{options}; weights=units", spots=SPOTS) == [0.6, 0.4]
    price = call(f"{options}; weights=value", weights=weights, spots=SPOTS, correlation=1)
    assert price == pytest.approx(black(1, 1, 0.2), abs=1e-4)


def test_percentages_beside_like_spots_are_units():
    assert units([["Fir", "60%"], ["Ash", "40%"], ["Yew", "0%"]], spots=[[100, 20, 9000]]) == [0.6, 0.4, 0]


@pytest.mark.parametrize("header", ["Initial", "Initial level", "initialFixing", "S0", "Strike level", "Ref. price"])
def test_initial_levels_divide_the_weights(header):
    rows = [["Underlying", header, "Weight"], ["Fir", 2500, "60%"], ["Ash", 20, "40%"]]
    assert units(rows, spots=SPOTS) == [0.6 / 2500, 0.4 / 20]
    assert_refused(lambda: units(rows), "spots", "initial levels")
    alone = [row[:2] for row in rows]
    assert_refused(lambda: units(alone, spots=SPOTS), header, "Weight", "combine=worst")
    assert call("combine=worst", 0, 0, weights=alone, spots=SPOTS) == pytest.approx(3000 / 2500)


def test_a_blank_initial_column_is_unused_but_a_gap_in_it_is_refused():
    assert units([["Asset", "Weight", "Initial"], ["Fir", 0.6, None], ["Ash", 0.4, None]]) == [0.6, 0.4]
    assert_refused(lambda: units([["Asset", "Weight", "Initial"], ["Fir", 0.6, 1], ["Ash", 0.4, None]]), "Ash", "blank")


@pytest.mark.parametrize("header", ["Side", "Long/Short", "Position"])
def test_a_short_holding_is_negative(header):
    assert units([["Asset", header, "Weight"], ["Fir", "Long", 0.6], ["Ash", "Short", 0.4]]) == [0.6, -0.4]


@pytest.mark.parametrize(
    "names", [["Equity", "Rates", "Credit"], ["RR", "BP", "DTE"], ["DTE", "Delta", "Cash"], ["Swap", "MID", "Value"]]
)
@pytest.mark.parametrize("layout", [list, turned])
def test_assets_may_be_called_like_headers(names, layout):
    quotes = [0.2, 0.25, 0.3]
    tables = [[names, quotes], [["Asset", *names], ["Mid", *quotes]], [["Tenor", *names], ["1Y", *quotes]]]
    for weights in ([[1, 2, 3]], layout([names, [1, 2, 3]]), layout([["Asset", *names], ["Weight", 1, 2, 3]])):
        for table in map(layout, tables):
            found = ONE | {"weights": weights, "vols": table, "dividends": table}
            assert list(holdings(**found)) == names
            assert_same(market(**found), market(weights=[[1, 2, 3]], vols=[quotes], dividends=[quotes]))


@pytest.mark.parametrize(
    ("argument", "table", "fragment"),
    [
        ("weights", "Asset,Price\nFir,3000", "names the price"),
        ("weights", "Asset,Weight,Strike\nFir,1,3000", "Initial"),
        ("weights", "Asset,Weight,Target weight\nFir,1,2", "Keep one"),
        ("spots", "Asset,Implied vol\nFir,0.2", "names the vol"),
        ("spots", "Asset,Forward\nFir,101", "forwards"),
        ("spots", "Asset,Bid,Ask\nFir,99,101", "mid"),
        ("rate", "Tenor,Vol\n1Y,0.2", "names the vol"),
        ("rate", "Term,Unit,Final Bid Rate,Final Ask Rate\n1,YR,0.03,0.031", "mid"),
        ("rate", "Zero rates (%)\n6M,0.3\n1Y,0.4", "percent=rate"),
        ("vols", "Strike,Bid,Ask,Volume,IV,Type,Time\n1,5,6,37,43%,Call,0.66", "no Tenor column"),
        ("rate", "Start,End,Rate\n0M,6M,0.02\n6M,1Y,0.06", "forward rates"),
        ("rate", "Tenor,Rate\n1Y,0.02\n1Y1Y,0.06", "forward rates"),
        ("vols", "Moneyness,Fir\n0.9,0.25\n1,0.24", "Tenor"),
        ("vols", "Asset,Daily vol\nFir,0.0126", "per year"),
        ("dividends", "Date,Dividends\n2026-08-10,0.01", "asof="),
        ("vols", "Tenor,Type,Strike,IV\n1Y,Pt,1,0.2\n1Y,call,1.1,0.2", "call or put"),
        ("vols", "Ticker,Beta\nFir,1.1", "Beta"),
        ("rate", "Discount factor,0.4", "tenor"),
        ("vols", "Asset,Dividend yield\nFir,0.02", "names the dividend yield"),
        ("vols", "Variance,0.04", "square root"),
        ("vols", "Tenor,total_variance\n1Y,0.04\n2Y,0.08", "square root"),
        ("vols", "Implied variances\nTenor,Fir\n1Y,0.04", "square root"),
        ("vols", "Tenor,Strike,Variance\n1Y,1,0.04", "square root"),
        ("vols", "Tenor,Fwd vol\n1Y,0.2\n2Y,0.3", "curves=instantaneous"),
        ("vols", "Tenor,10D,25D,ATM,25D,10D\n1Y,.1,.1,.1,.1,.1", "delta"),
        ("vols", "Expiry,25P,ATM,25C\n1Y,.1,.1,.1", "delta"),
        ("vols", "Tenor,ATM,25D RR,25D Fly\n1Y,.1,.01,.002", "delta"),
        ("vols", "Tenor,Delta,Vol\n1Y,.25,.1\n1Y,.5,.1", "delta"),
        ("vols", "Delta,1M,1Y\n25,.1,.1\n50,.1,.1", "delta"),
        ("vols", "Tenor,0.1,0.25,0.5,0.75,0.9\n1Y,.1,.1,.1,.1,.1", "delta"),
        ("vols", "Vols by delta\nTenor,30,50,70\n1Y,.1,.1,.1", "delta"),
        ("vols", "Tenor,K/F,Vol\n1Y,.9,.1\n2Y,1,.1", "forward"),
        ("vols", "Tenor,Strike,Bid IV,Ask IV\n1Y,1,.19,.21", "mid"),
        ("dividends", "Ticker,DPS\nFir,0.04", "Ex-date"),
        ("dividends", "Ticker,Dividend (USD)\nFir,0.04", "Ex-date"),
        ("dividends", "Ticker,Amount\nFir,0.04", "Ex-date"),
        ("dividends", "Fir,$0.04", "Ex-date"),
        ("dividends", "symbol,dividendRate\nFir,0.4", "Ex-date"),
    ],
)
def test_numbers_are_never_read_as_another_quantity(argument, table, fragment):
    assert_refused(lambda: call(**{argument: csv(table)}), argument, fragment)


@pytest.mark.parametrize("header", [["Bid", "Ask"], ["Vol bid", "Vol offer"], ["Fir bid", "Fir ask"], ["Call", "Put"]])
def test_two_sides_of_a_quote_are_not_two_assets(header):
    assert_refused(lambda: call(weights=[[1, 1]], vols=[["Tenor", *header], ["1Y", 0.19, 0.21]]), "two sides", "mid")


def test_a_mid_is_taken_from_between_bid_and_ask():
    vols = [["Tenor", "Bid", "Mid", "Ask"], ["1Y", 0.1, 0.3, 0.5]]
    assert call(vols=vols) == pytest.approx(black(1, 1, 0.3), abs=1e-4)


FACTOR = exp(-0.04)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (f"Tenor,DF\n0D,1\n6M,0.99\n1Y,{FACTOR}", ""),
        (f"maturity_date,discountFactor\n2027-07-05,0.99\n2028-01-04,{FACTOR}", "percent=rate; compounding=annual"),
        (
            f"Maturity Date,Market Rate,Zero Rate,Discount\n01/04/2028,4,4,{FACTOR}\n01/24/2030,4,4,0.88",
            "",
        ),
        (f"USD discount factors\n6M,0.99\n1Y,{FACTOR}", ""),
        (f"6M,0.99\n1Y,{FACTOR}", "compounding=discount; curves=instantaneous"),
        (f"Years,Zero coupon bond price\n1,{100 * FACTOR}\n2,91", "percent=rate"),
        (
            "Term,Unit,Ticker,Bid,Mid,Ask\n1,WK,USOSFR1Z,1,2,3\n12,MO,USOSFR1,3.9,4,4.1\n2,YR,USOSFR2,4,5,6",
            "percent=rate",
        ),
        ("Tenor,Period,Rate\n6,Months,0.03\n1,Year,0.04", ""),
        ("As of,Tenor,Rate\n2027-01-04,6M,0.03\n2027-01-04,1Y,0.04", ""),
        ("Date,Years,Rate\n2027-01-01,1,0.05\n2027-01-04,0.5,0.03\n2027-01-04,1,0.04", ""),
        ("Curve date,Maturity,Rate\n2027-01-04,2028-01-04,0.04", ""),
        (
            "Curve,USD SOFR\nDay count,ACT/365\nTenor,Days,Zero rate,Forward rate\n6M,182,0.03,0.03\n1Y,365,0.04,0.05",
            "",
        ),
        ("Start date,End date,Zero\n2027-01-06,2027-07-05,0.03\n2027-01-06,2028-01-04,0.04", ""),
        ("observation_date,DGS3MO,DGS1,DGS10\n2027-01-01,,,\n2027-01-04,3,4,5", "rates=zero; compounding=continuous"),
        ("Tenor,Rate,Unit\n1Y,400,bp", ""),
        ("Date, ZC025YR, ZC100YR,\n2027-01-04, 0.03, 0.04,", ""),
        (
            "Interest Rate,,,(Unit : %)\nDate,1Y,2Y,40Y\n2026/12/28,3,3,-\n2027/1/4,4,5,6\n,\nPlease clear the cache",
            "percent=rate",
        ),
        ("Tenor,Rate\nON,0.03\nTN,0.03\nS/N,0.03\n1Y,0.04", ""),
        ("Date,SVENY01,SVENY02\n2027-01-04,4,5\n2027-01-05,6,7", "percent=rate"),
        (
            "KEY,FREQ,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE\nYC.B,B,SR_1Y,2027-01-01,9\nYC.B,B,SR_1Y,2027-01-04,4\nYC.B,B,SR_1Y6M,2027-01-04,5",
            "percent=rate",
        ),
        ("Date,Rate\n04/01/2028,0.04\n18/09/2028,0.05", ""),
        ("Expiry,Rate\nMon Jul 5 2027,0.03\n4th January 2028,0.04\n04JAN2029,0.05", ""),
    ],
)
def test_rate_curves_give_their_discount_factor(table, options):
    rows = csv(table)
    may_be_turned = len(set(map(len, rows))) == 1 and rows[0][0] != "KEY"
    for layout in [rows, turned(rows)] if may_be_turned else [rows]:
        assert_same(discounts(f"{ASOF}; {options}", [1.0], rate=layout), FACTOR)


@pytest.mark.parametrize("header", [[], [["Date", "Rate"]]])
def test_a_first_quote_that_is_text_is_no_header(header):
    assert_refused(lambda: market(ASOF, rate=[*header, [JULY, "NaN"], [NEXT_YEAR, 0.04]]), "NaN", "not a number")


def test_bare_discount_factors_are_led_to_their_option():
    rate = [["6M", 0.99], ["1Y", FACTOR]]
    assert_refused(lambda: call(rate=rate), "compounding=discount")
    assert call("compounding=discount", rate=rate) == pytest.approx(FACTOR * black(1 / FACTOR, 1, 0.2), abs=1e-4)
    assert_refused(lambda: call("compounding=discount", rate=[["1Y", 0.04]]), "no discount factor")
    assert_refused(lambda: call("compounding=discount", rate=FACTOR), "tenor")


@pytest.mark.parametrize("top", [[["Tenor", "Forward"]], [["T", "fwd_rate"]], [["Forward rates"], ["Tenor", "Rate"]]])
def test_forward_rates_are_read_only_as_instantaneous(top):
    rate = [*top, [0, 0.02], [1, 0.06]]
    assert_refused(lambda: call(rate=rate), "forward", "curves=instantaneous")
    assert call("curves=instantaneous", rate=rate) == pytest.approx(FACTOR * black(1 / FACTOR, 1, 0.2), abs=1e-4)


@pytest.mark.parametrize(
    "table",
    [
        "DATE,DGS10\n2027-01-04,0.04\n2027-02-01,0.05",
        "observation_date,SOFR\n2027-01-04,0.04\n2027-02-01,0.05",
        "Date,Close\n2027-01-04,0.04\n2027-01-05,0.05\n2027-01-06,0.05",
        "Date,3M\n2027-01-04,0.04\n2027-01-05,0.05",
    ],
)
@pytest.mark.parametrize("options", ["", ASOF, "asof=2027-03-01"])
def test_a_history_of_one_tenor_is_no_curve(table, options):
    assert_refused(lambda: call(options, rate=csv(table)), "history", "one number")


@pytest.mark.parametrize(("header", "amount"), [("Dividends", 0.02), ("Fir", 0.1), ("Fir", 0.3)])
def test_dated_amounts_are_never_yields_unless_said_to_be(header, amount):
    rows = [["Date", header], *([day, amount] for day in EX_DATES)]
    try:
        price = call(ASOF, 100, dividends=rows, spots=100)
    except xlmdn.InputError as refusal:
        assert "carry=cash" in str(refusal) and "carry=yields" in str(refusal)
        price = call(f"{ASOF}; carry=cash", 100, dividends=rows, spots=100)
    assert price == pytest.approx(black(100 - 4 * amount, 100, 0.2), abs=0.01)
    price = call(f"{ASOF}; carry=yields", 100, dividends=rows, spots=100)
    assert price == pytest.approx(black(100 * exp(-amount), 100, 0.2), abs=0.01)


def test_yields_and_vols_may_have_a_row_per_asset_and_tenor():
    rows = csv("Ticker,Expiry,Div yield,ATM vol\nAsh,1Y,0.03,0.3\nFir,6M,0.01,0.1\nFir,1Y,0.02,0.2\nYew,1Y,#N/A,9")
    wide = {"dividends": [["6M", 0.01, 0.03], ["1Y", 0.02, 0.03]], "vols": [["6M", 0.1, 0.3], ["1Y", 0.2, 0.3]]}
    assert_same(market(base=TWO, dividends=rows, vols=rows), market(base=TWO, **wide))


SMILE = {90: 0.25, 100: 0.22, 110: 0.205}


def implied_vols(vols, options="", spot=100, strikes=tuple(SMILE), **changes):
    arguments = ONE | {"vols": vols, "spots": spot} | changes
    return np.ravel(xlmdn.evaluate("MDN_IMPLIED_VOL", [strikes], 1.0, *arguments.values(), f"{ASOF}; {options}"))


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("Maturity,90%,ATM,110%\n6M,.3,.24,.2\n1Y,.25,.22,.205", ""),
        (",0.9,1,1.1\n1Y,.25,.22,.205", ""),
        ("Fir,110,100,90\n2028-01-04,.205,.22,.25", ""),
        ("Days \\ Strike,90,100,110\n365,25,22,20.5", "percent=vols"),
        ("Strike,6M,1Y\n90,.3,.25\n100,.24,.22\n110,.2,.205", ""),
        (",6M,1Y\n0.9,.3,.25\n1,.24,.22\n1.1,.2,.205", ""),
        ("Asset,Moneyness,1Y\nFir,0.9,.25\nFir,1,.22\nFir,1.1,.205\nAsh,1,.5", ""),
        ("Expiry,Exp Date,ImpFwd,90.0%,100.0%,110.0%\n,,,90,100,110\n1Y,4 Jan 2028,100,.25,.22,.205", ""),
        ("Ash\nExpiry,20,25,30\n1Y,.5,.5,.5\n,\nFir implied vols\nExpiry,90,100,110\n1Y,.25,.22,.205", ""),
        ("Tenor,90%,100%,110%\nAsh\n1Y,.5,.5,.5\nFir\n1Y,.25,.22,.205\nSource: broker", ""),
        ("Ash\nTenor,Strike,Vol\n1Y,25,.5\nFir\nTenor,Strike,Vol\n1Y,90,.25\n1Y,100,.22\n1Y,110,.205", ""),
        ("T,K,sigma\n1,90,.25\n1,100,.22\n1,110,.205", ""),
        ("Tenor,Moneyness (%),IMPLIEDVOL\n1Y,90,.25\n1Y,100,.22\n1Y,110,.205", ""),
        (
            """contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,volume,openInterest,impliedVolatility,inTheMoney
            FIR280104C00080000,2026-12-01 15:00:00+00:00,80,22,0,0,,3,0.00001,True
            FIR280104C00090000,2027-01-04 15:00:00+00:00,90,15,14,16,5,30,0.25,True
            FIR280104C00100000,2027-01-04 15:00:00+00:00,100,9,8,10,5,30,0.22,False
            FIR280104C00110000,2026-12-30 15:00:00+00:00,110,4,3,5,5,30,0.205,False""",
            "",
        ),
        (
            """Fir Inc,Last: 100,Change: 0.4
            Date: January 4 2027 at 4:00 PM,Bid: 99.9,Ask: 100.1
            Expiration Date,Calls,Last Sale,Net,Bid,Ask,Vol,IV,Delta,Strike,Puts,Last Sale,Net,Bid,Ask,Vol,IV,Delta
            Thu Dec 31 2026,FIR261231C00090000,1,0,1,2,7,0.9,1,90,FIR261231P00090000,1,0,1,2,7,0.9,0
            Tue Jan 04 2028,FIR280104C00090000,1,0,1,2,7,6.2,.7,90,FIR280104P00090000,1,0,1,2,7,.25,-.3
            Tue Jan 04 2028,FIR280104C00100000,1,0,1,2,7,.22,.5,100,FIR280104P00100000,1,0,1,2,7,.23,-.5
            Tue Jan 04 2028,FIR280104C00110000,1,0,1,2,7,.205,.4,110,FIR280104P00110000,1,0,1,2,7,.4,-.6
            Tue Jan 04 2028,FIR280104C00120000,1,0,1,2,7,0,.3,120,FIR280104P00120000,1,0,1,2,7,.6,-.7""",
            "",
        ),
        (
            """[QUOTE_DATE],[UNDERLYING_LAST],[EXPIRE_DATE],[DTE],[P_IV],[STRIKE],[C_IV],[C_VOLUME]
            2027-01-01,99,2028-01-04,368,.5,90,.5,1
            2027-01-04,100,2028-01-04,365,.25,90,.3,1
            2027-01-04,100,2028-01-04,365,-,100,.22,1
            2027-01-04,100,2028-01-04,365,.3,110,.205,1""",
            "",
        ),
        (
            """symbol,expiration,strike,type,mark,date,implied_volatility,delta
            Ash,2028-01-04,25,call,1,2027-01-04,.5,.5
            Fir,2028-01-04,90,put,1,2027-01-04,.25,-.3
            Fir,2028-01-04,90,call,1,2027-01-04,.35,.7
            Fir,2028-01-04,100,call,1,2027-01-04,.22,.5
            Fir,2028-01-04,110,call,1,2027-01-04,.205,.4""",
            "",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_smiles_give_back_their_quotes(table, options):
    np.testing.assert_allclose(implied_vols(csv(table), options), list(SMILE.values()), atol=1.5e-3)


def test_the_side_out_of_the_money_is_told_by_the_forward():
    rows = [["Tenor", "Strike", "Call IV", "Put IV"], ["1Y", 105, 0.4, 0.22], ["1Y", 115, 0.22, 0.4]]
    np.testing.assert_allclose(implied_vols(rows, strikes=(105, 115), rate=0.1), 0.22, atol=1e-3)


@pytest.mark.parametrize(
    ("heads", "spot", "options", "strikes"),
    [
        ((1.15, 1.25, 1.35), 1.25, "strikes=level", (1.15, 1.25, 1.35)),
        ((1.0, 1.08, 1.16), 1.08, "strikes=level", (1.0, 1.08, 1.16)),
        ((0.6, 0.65, 0.7), 0.66, "strikes=level", (0.6, 0.65, 0.7)),
        ((90, 100, 110), 104, "strikes=level", (90, 100, 110)),
        ((90, 100, 110), 104, "strikes=moneyness", (93.6, 104, 114.4)),
        ((90, 100, 110), 4000, "strikes=moneyness", (3600, 4000, 4400)),
    ],
)
def test_heads_with_two_readings_wait_for_the_strikes_option(heads, spot, options, strikes):
    vols = [["Asset", "Tenor", *heads], ["Fir", "1Y", *SMILE.values()]]
    assert_refused(lambda: implied_vols(vols, "", spot), "strikes=level", "strikes=moneyness")
    np.testing.assert_allclose(implied_vols(vols, options, spot, strikes), list(SMILE.values()), atol=1.5e-3)


@pytest.mark.parametrize(("heads", "spot"), [((3600, 4000, 4400), 4000), ((0.9, 1, 1.1), 1.08), ((0.9, 1, 1.1), 4000)])
def test_heads_with_one_likely_reading_need_no_option(heads, spot):
    found = implied_vols([["Tenor", *heads], ["1Y", *SMILE.values()]], "", spot, (0.9 * spot, spot, 1.1 * spot))
    np.testing.assert_allclose(found, list(SMILE.values()), atol=1.5e-3)


@pytest.mark.parametrize("slip", ["Fir.", "F-ir", "fir*"])
def test_a_slip_in_a_name_does_not_lose_its_quotes(slip):
    vols = [["Asset", "Tenor", "Strike", "Vol"], [slip, "1Y", 90, 0.25], ["Fir", "1Y", 100, 0.22]]
    assert_refused(lambda: implied_vols(vols), slip, "punctuation")


def test_one_grid_is_not_spread_over_several_assets():
    assert_refused(lambda: market(base=TWO, vols=csv("Tenor,90%,110%\n1Y,.25,.2")), "1 asset", "name each block")


THREE = ONE | {"weights": [["Fir", 1], ["Ash", 2], ["BRK-B", 3]]}
MATRIX = [[1, 0.5, 0.3], [0.5, 1, -0.1], [0.3, -0.1, 1]]


@pytest.mark.parametrize(
    "table",
    [
        "Fir,Ash,0.5\nBRK-B,Fir,0.3\nAsh,BRK-B,-0.1\nYew,Fir,#N/A",
        "ticker1,ticker2,Observations,rho\nFir,Fir,250,1\nAsh,Fir,250,.5\nFir,Ash,250,.5\nFir,BRK-B,9,.3\nAsh,BRK-B,9,-.1",
        "Pair,Correlation\nFir/Ash,50%\nFir-BRK-B,30%\nAsh vs BRK-B,-10%",
    ],
)
def test_correlations_may_have_a_row_per_pair(table):
    assert_same(market(base=THREE, correlation=csv(table)), market(base=THREE, correlation=MATRIX))


@pytest.mark.parametrize(
    ("table", "fragments"),
    [
        ("Fir,Ash,0.5\nBRK-B,Fir,0.3", ["Ash and BRK-B", "no row"]),
        ("Fir,Ash,0.5\nBRK-B,Fir,0.3\nAsh,BRK-B,0\nFir,Ash,0.6", ["second, different"]),
        ("Fir,Ash,0.5\nBRK-B,Fir,0.3\nAsh,BRK-B,0\nAsh,Fir,0.6", ["differs"]),
        ("A,B,Covariance\nFir,Ash,0.02\nBRK-B,Fir,0.03\nAsh,BRK-B,0", ["covariance"]),
    ],
)
def test_pairs_must_be_whole_and_agree(table, fragments):
    assert_refused(lambda: market(base=THREE, correlation=csv(table)), *fragments)


@pytest.mark.parametrize("blanks", [False, True])
@pytest.mark.parametrize(("layout", "cure"), [(list, "MMULT(L, TRANSPOSE(L))"), (turned, "MMULT(TRANSPOSE(L), L)")])
def test_a_cholesky_factor_is_refused_with_the_product_that_undoes_it(layout, cure, blanks):
    factor = np.array(layout(np.linalg.cholesky(MATRIX)))
    cells = [[cell or (None if blanks else 0) for cell in row] for row in factor.round(3).tolist()]
    assert_refused(lambda: market(base=THREE, correlation=cells), "Cholesky", cure)
    product = factor @ factor.T if layout is list else factor.T @ factor
    assert_same(market(base=THREE, correlation=product), market(base=THREE, correlation=MATRIX))


@pytest.mark.parametrize("late", [0.141, 0.14])
def test_rounding_in_a_term_structure_is_mended_and_reported(late):
    given = ONE | {"vols": [["3D", 0.2], ["6D", late], ["1M", 0.16]]}
    assert_same(lone_vol(maturity=6 / 365, **given), 0.2 / sqrt(2))
    assert "14.142%" in explained(**given)["Vols repair"]


def test_the_vol_that_a_calendar_refusal_asks_for_is_accepted():
    assert_refused(lambda: call(vols=[["6M", 0.3], ["1Y", 0.2]]), "at least 21.22%")
    assert call(vols=[["6M", 0.3], ["1Y", 0.2122]]) == pytest.approx(black(1, 1, 0.2122), abs=1e-4)


def test_all_that_is_passed_over_is_shown():
    vols = [["Marks"], ["Tenor", "Fir", "Yew", "Ash", "Source"], ["1Y", 0.2, 0.5, 0.3, "desk"], ["Not checked"]]
    rate = [["Tenor", "Taux ZC brut", "Basis"], ["1Y", 0.03, "ACT/365"]]
    changes = {"weights": ISHARES, "vols": vols, "rate": rate, "dividends": [["Wert"], [0.01], [0.02]]}
    found = explained("percent=weights", **ONE | changes)
    for argument, labels in {
        "Weights": ["Timber Index Fund", "Sector", "Quantity", "Price", "no advice"],
        "Vols": ["Marks", "Yew", "Source", "Not checked"],
        "Rate": ["Taux ZC brut", "Basis"],
        "Dividends": ["Wert"],
    }.items():
        assert all(label in found[f"{argument} passed over"] for label in labels)
