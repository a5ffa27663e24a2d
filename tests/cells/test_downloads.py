"""Files as exchanges, vendors and central banks lay them out, with made-up names and numbers.

Each is read from a CSV file and from a sheet, and held to a closed form.
"""

import csv
from datetime import date
from math import exp

import pytest
from formula_cases import black, two_asset_call
from untidy_sheets import assert_refused

from xlmdn import evaluate

ASOF, EXPIRY = "asof=2026-03-16", date(2027, 3, 16)
MARKET = {"weights": [["FIR", 1.0]], "vols": 0.2, "correlation": 0.4, "rate": 0.0, "dividends": None, "spots": 100.0}
SMILE = {80: 0.27, 90: 0.24, 100: 0.22, 110: 0.21, 120: 0.205}
GRID = ",".join(f"{vol}" for vol in SMILE.values())


@pytest.fixture(params=["file", "sheet"])
def call(request, tmp_path):
    """A one-year call, whose arguments that are text are the lines of a table."""

    def table(argument, text):
        if request.param == "sheet":
            return [[typed(cell) for cell in row] for row in csv.reader(text.splitlines())]
        (tmp_path / argument).write_text(text, encoding="utf-8")
        return tmp_path / argument

    def price(options="", strike=0.0, **changes):
        values = [table(key, each) if isinstance(each, str) else each for key, each in (MARKET | changes).items()]
        return evaluate("MDN_CALL", strike, 1.0, *values, f"{ASOF}; {options}")

    return price


def typed(text):
    return float(text) if text.removeprefix("-").replace(".", "", 1).isdigit() else text or None


def chain(header, line):
    """With a line for each strike, and for each side if the line has one."""
    sides = ("Call", "Put") if "{side" in line else ("",)
    lines = (
        line.format(k=strike, vol=vol, percent=100 * vol, side=side, day=EXPIRY, thousandths=1000 * strike)
        for strike, vol in SMILE.items()
        for side in sides
    )
    return "\n".join([header, *lines])


@pytest.mark.parametrize(
    ("vols", "options"),
    [
        (
            chain(
                "Contract Name,Last Trade Date (EDT),Strike,Bid,Ask,Volume,Implied Volatility",
                "FIR{day:%y%m%d}{side:.1}{thousandths:08},3/13/2026 3:59 PM,{k},2,2.1,-,{vol:.2%}",
            ),
            "",
        ),
        (chain("instrument_name,mark_iv,bid_price", "FIR-{day:%d%b%y}-{k}-{side:.1},{percent},0.02"), "percent=vols"),
        (
            chain(
                "Instrument,Last Trading Day,Strike,Implied Vol. %",
                "FIR Mar16'27 {k} {side},{day:%Y%m%d},{k},{percent}",
            ),
            "",
        ),
        (
            chain(
                "UNDERLYING\nLAST,BID,BX,ASK\n100,99.9,P,100.1\n\nImpl Vol,BID,BX,Exp,Strike,BID,BX,Impl Vol",
                "{vol},2,C,{day:%d %b %y},{k},2,C,{vol}",
            ),
            "",
        ),
        (chain("Expiry: 16-Mar-2027\nCALLS,,PUTS\nOI,IV,BID,STRIKE,BID,IV,OI", "5,{vol},2,{k},2,{vol},5"), ""),
        (chain("FIR options expiring 2027-03-16\nStrike,IV", "{k},{vol}"), ""),
        (chain("Échéance,Prix d'exercice,Volatilité implicite (%)", "{day},{k},{percent}"), ""),
        (chain("Verfall,Basispreis,Typ,Geld,Brief,Implizite Volatilität", "{day:%d.%m.%Y},{k},{side},2,2.1,{vol}"), ""),
        (chain("Expiry,Type,Strike,IV", "1Y,{side},{k},{vol}") + "\n1Y,Put,90,0.25", ""),
        (chain("Expiry,Strike,IV\n1Y,70,0.3", ",{k},{vol}"), ""),
        (f"Underlying,FIR\nSpot,100\nValuation date,2026-03-16\n\nMaturity,80%,90%,100%,110%,120%\n1Y,{GRID}", ""),
        ("FIR implied vols (%) at the close\nTenor,70%,80%,90%,100%,110%\n1Y,-,27,24,22,21", ""),
        (f"Expiry,K=80,K=90,K=100,K=110,K=120\n1Y,{GRID}", ""),
        (f"T\\K,80,90,100,110,120\n1,{GRID}", ""),
        (f"Ticker,1Y 80%,1Y 90%,1Y 100%,1Y 110%,1Y 120%\nFIR,{GRID}", ""),
        ("Asset,Expected return,Std dev,Sharpe,Alpha\nFIR,0.07,0.24,0.3,0.01", ""),
        ("Tenor,Spot vol,Forward vol\n6M,0.2,0.2\n1Y,0.24,0.27", ""),
        ("Volatility of returns\nFIR,0.24\nASH,0.3", ""),
        ("Ticker,Return volatility,Chg\nFIR,0.24,0.01", ""),
        ("Ticker,Field,Value\nFIR,Implied vol,0.24\nASH,Dividend yield,0.02", ""),
        (f"FIR\nDate,0.8,0.9,1,1.1,1.2\n{EXPIRY},{GRID}", ""),
        (f"Strikes in % of spot\nStrike,80,90,100,110,120\n1Y,{GRID}", ""),
        ("Tenor in months\nTenor,Vol\n6,0.2\n12,0.24", ""),
        ("Tenors in months\nYears,Vol\n1,0.24\n12,0.3", ""),
        ("Tenor_m,Vol\n6,0.2\n12,0.24", ""),
        ("Symbol,IV30,IV365\nFIR,0.3,0.24", ""),
        (chain("Index,Expiry,Strike,IMP_VOLT", "FIR-MAR,1Y,{k},{vol}"), "ignore=Index"),
        ("Vol,FIR,DTE\n2026-09-16,0.2,0.3\n2027-03-16,0.24,0.31", ""),
        ("FIR\nTenor,Vol\n1Y,0.24\nDTE\nTenor,Vol\n1Y,0.3", ""),
        (",FIR,,ASH,\nTenor,Implied,Realised,Implied,Realised\n1Y,0.24,0.1,0.3,0.1", ""),
    ],
)
def test_vols_give_back_their_quote(call, vols, options):
    assert call(options, 90.0, vols=vols) == pytest.approx(black(100, 90, 0.24), abs=0.02)


ZERO, SEMIANNUAL_PAR = exp(-0.04), (1 - 0.02 / 1.015) / 1.02  # after 3% for six months


@pytest.mark.parametrize(
    ("rate", "options", "discount"),
    [
        ("observation_date,DGS6MO,DGS1\n2026-03-13,.,5\n2026-03-16,3,4", "", SEMIANNUAL_PAR),
        ("NEW_DATE,BC_6MONTH,BC_1YEAR\n2026-03-16T00:00:00,3,4", "", SEMIANNUAL_PAR),
        ("Multiplier:,1,1\nTime Period,RIFLGFCM06_N.B,RIFLGFCY01_N.B\n2026-03-16,3,4", "", SEMIANNUAL_PAR),
        ("Date,6 Mo,1 Yr,2 Yr\n03/16/2026,3,4,5", "rates=par; compounding=semiannual; percent=rate", SEMIANNUAL_PAR),
        ("Instrument,Tenor,Quote\nDeposit,6M,3%\nSwap,1Y,4%", "compounding=semiannual", SEMIANNUAL_PAR),
        ("Tenor,Semi-annual yield\n1Y,0.04", "", 1.02**-2),
        ("Date,BETA0,SVENF01,SVENPY01,SVENY01,SVENY02,TAU1\n2026-03-16,1.2,3,5,4,6,1.5", "", ZERO),
        ("DATE,Spot rate (YC.B.SV_C_YM.SR_1Y),Spot rate (YC.B.SV_C_YM.SR_2Y)\n2026-03-16,4,5", "", ZERO),
        (
            "TYPE,TIME_PERIOD,OBS_VALUE\n"
            + "\n".join(
                f"{s},2026-03-16,{r}" for s, r in (("BETA0", 1), ("IF_1Y", 3), ("PY_1Y", 5), ("SR_1Y", 4), ("SR_2Y", 6))
            ),
            "",
            ZERO,
        ),
        (
            "Name,Yield,Prev.,High,Low,Time\nU.S. 1Y,4,3.9,4.1,3.8,16:59:00\nU.S. 2Y,5,5,5,5,16:59:00",
            "percent=rate",
            ZERO,
        ),
        ("Tenor,Rate,Spread\n(months),%,bp\n6,3,20\n12,4,30", "", ZERO),
        ("Tenor,Rate,Day count\n1Y,4%,ACT/360\n2Y,4%,30/360", "compounding=simple", 1 / (1 + 0.04 * 365 / 360)),
        ("Tenor,Today,1 month ago\n1-year,4%,5%\n2-year,3%,5%", "", ZERO),
        ("Restlaufzeit,Rendite in %\n6 Monate,3\n1 Jahr,4", "", ZERO),
        ("Tenor,OIS,Euribor zero\n1Y,4%,4.3%", "ignore=Euribor zero", ZERO),
        ("Tenor,SOFR swap rate,OIS zero\n1Y,4.1%,4%", "", ZERO),
        ("Instrument,Tenor,Rate\nESTR,ON,2%\nEuribor,6M,3%\nEuribor,1Y,4%", "", ZERO),
        ("Tenor,Zero rate (quarterly compounding)\n1Y,4%", "", 1.01**-4),
        ("Tenor,Type,Zero rate\nSpot,Cash,2%\n1Y,Swap,4%", "", ZERO),
        ("Tenor,Nominal yield,Real yield,Breakeven\n1Y,4%,1.5%,2.5%", "", ZERO),
    ],
)
def test_curves_give_their_discount_factor(call, rate, options, discount):
    assert call(f"{options}; carry=futures", rate=rate) == pytest.approx(100 * discount, rel=1e-6)


IN_PENCE = "Ticker,Price (p)\nFIR,100"


@pytest.mark.parametrize(
    ("dividends", "spots", "forward"),
    [
        ("Ex/EFF Date,Type,Cash Amount,Record Date\n08/10/2026,Cash,$0.50,08/13/2026", 100.0, 99.5),
        ("Ex-dividend date,Type,Amount\n2026-05-11,Final,2.5p", IN_PENCE, 97.5),
        (
            "Date de détachement,Date de paiement,Montant\n2026-05-11,2026-05-14,2",
            "Nom,Ouverture,Dernier\nFIR,99,100",
            98,
        ),
        ("Ticker,Div yield (%),Repo (bp)\nFIR,1.5,50", 100.0, 100 * exp(-0.02)),
        ("Ticker,Earnings yield,Dividend yield\nFIR,5%,2%", 100.0, 100 * exp(-0.02)),
        ("Dividend yields\nTenor,FIR\n1Y,1.5%\nBorrow costs\nTenor,FIR\n2Y,0.5%", 100.0, 100 * exp(-0.02)),
        ("Asset,Ex-date,Amount,Yield\nASH,2026-05-11,1,\nFIR,,,2%", 100.0, 100 * exp(-0.02)),
        (*["Parameter,Value\nSpot,104\nRisk-free rate,4%\nDividend yield,2%"] * 2, 104 * exp(-0.02)),
        (None, "Date,Open,High,Low,Close,Volume\n2026-03-13,1,1,1,101,12\n2026-03-16,103,105,102,104,12", 104),
        (None, "Price,Close,High\nTicker,FIR,FIR\nDate,,\n2026-03-13,101,102\n2026-03-16,104,105", 104),
        (None, "Ticker,FIR,FIR\nPrice,Open,Close\nDate,,\n2026-03-13,101,102\n2026-03-16,103,104", 104),
        (None, "Date,Close\n27/02/26,99\n13/03/26,101\n16/03/26,104", 104),
        (None, "Date,Close\n26/02/27,99\n26/03/13,101\n26/03/16,104", 104),
        ("Ex-date,Amount\n2025-09-10,0.6\n2025-12-10,0.6\n2026-06-10,0", 100.0, 100),
        ("Ex-date,Amount\n2025-03-20,2\n2026-03-16,2\n2027-03-18,2", 100.0, 100),
        ("Ex-date,Amount\n2025-05-11,2\n2025-09-11,1\n2026-05-11,2\n2026-09-11,1", 100.0, 97),
        (*["Prices as of 16 March 2026\nTicker,Spot,Dividend yield\nFIR,104,2%"] * 2, 104 * exp(-0.02)),
        (None, "Symbol,Type,Avg price,Mark\nFIR,Growth,60,104", 104),
        (None, "Ticker,Price\nFIR,104 EUR\nASH,€50", 104),
    ],
)
def test_dividends_and_spots_give_their_forward(call, dividends, spots, forward):
    assert call(dividends=dividends, spots=spots) == pytest.approx(forward, rel=1e-6)


@pytest.mark.parametrize(
    "correlation",
    [
        "Name,Ticker,FIR,ASH,YEW,Return\nFir Inc,FIR,1,0.6,0.3,7%\nAsh plc,ASH,0.6,1,0,5%\nYew AG,YEW,0.3,0,1,4%",
        "Correlations\nPeriod,3Y\n\n,FIR,ASH\nFIR,-,0.6\nASH,0.6,-\nSource: weekly returns",
        "Low beta basket\nCorrelation of daily changes\nObservations: 250\n,FIR,ASH\nFIR,1,0.6\nASH,0.6,1",
        "FIR,ASH,0.6\nFIR,YEW,0.3\nASH,YEW,0.1\nSource: weekly returns",
        "FIR,FIR,ASH\nASH,YEW,YEW\n0.6,0.3,0.1",
        "ASH,FIR,\n0.6,1,FIR\n1,0.6,ASH",
        ",FIR,ASH\nFIR,100,NA\nASH,60,100",
        "Pair,Correlation (%)\nFIR-ASH,60",
        "Underlying 1,Underlying 2,Bid,Ask,Mid\nFIR,ASH,0.55,0.65,0.6",
    ],
)
def test_reports_give_their_correlation(call, correlation):
    price = call("", 1.0, weights=[["FIR", 0.5], ["ASH", 0.5]], spots=None, correlation=correlation)
    assert price == pytest.approx(two_asset_call(1.0, [0.5, 0.5], [0.2, 0.2], 0.6), abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"vols": "Expiry,10%,25%,50%,75%,90%\n1Y,0.2,0.21,0.22,0.24,0.27"}, "deltas"),
        ({"vols": "Tenor,Moneyness (S/K),Vol\n1Y,1.1,0.24\n1Y,1,0.22"}, "inverse moneyness"),
        ({"vols": "Expiry,a,b,rho,m,sigma\n1Y,0.02,0.1,-0.5,0,0.15"}, "describes a smile"),
        ({"vols": "Asset,v0,kappa,sigma\nFIR,0.04,1.5,0.5"}, "v0"),
        ({"vols": "Asset,Monthly standard deviation\nFIR,0.06"}, "per year"),
        ({"vols": chain("Expiry,Strike,Bid,Ask,IV", "1Y,{k},0,0,0.0625")}, "no option has a bid"),
        ({"vols": chain("Expiry,Strike,Bid,Ask,Vol.", "1Y,{k},2,2.1,{k}")}, "volume"),
        ({"vols": chain("Expiry,Strike,Call IV,Put IV", "1Y,{k},0.24,0.16")}, "another forward"),
        ({"vols": chain("Expiry,Type,Strike,Bid,Ask", "1Y,{side},{k},2,2.1")}, "no Vol column"),
        ({"vols": chain("Expiry,Type,Strike,Bid,Mid,Ask,Last", "1Y,{side},{k},0.2,0.21,0.22,0.2")}, "no Vol column"),
        ({"vols": f"Change in implied vol\nTenor,80%,90%,100%,110%,120%\n1Y,{GRID}"}, "names the change"),
        ({"vols": "Vol moves since Friday,FIR\n6M,0.02\n1Y,0.02"}, "names the change"),
        ({"vols": "Vega\nTenor,FIR\n1Y,0.4"}, "Vega"),
        ({"vols": "Ticker,Field,Value\nFIR,Div yield,0.02"}, "dividend yield"),
        ({"vols": "Ticker,Vol type,Vol\nFIR,Normal,0.2"}, "Black"),
        ({"vols": chain("Expiry,Strike type,Moneyness,Vol", "1Y,Forward,{k}%,{vol}")}, "forward moneyness"),
        ({"vols": "FIR,90,100,110,,ASH,90,100,110\n2,0.24,0.22,0.21,,2,0.3,0.3,0.3"}, "name each block"),
        ({"rate": "Tenor,OIS,Euribor zero\n1Y,2.2%,2.6%"}, "another curve"),
        ({"rate": "Tenor,€STR,Euribor 3M\n1Y,2.2%,2.6%"}, "Keep one"),
        ({"rate": "Tenor,USD zero,EUR rate\n1Y,4%,2%"}, "another curve"),
        ({"rate": "Instrument,Rate\nOIS 6M,2.1%\nEuribor 1Y,2.6%\nOIS 2Y,2.3%"}, "several"),
        ({"rate": "Tenor,Type,Rate\n1Y,Spot,2%\n5Y,Par,5%"}, "others par"),
        ({"rate": "Series,Value\nSR_1Y,2\nSR_2Y,3\nPY_5Y,4"}, "others par"),
        ({"rate": "CDS spreads\n1Y,0.008\n2Y,0.009"}, "names the spread"),
        ({"rate": "Tenor,Rate\n1Y,0.41\nAll figures are in percent"}, "percent=rate"),
        ({"spots": "Symbol,Target price\nFIR,120"}, "Target price"),
        ({"dividends": "Ex-date,Amount\n2025-09-10,0.6\n2025-12-10,0.6"}, "add the dividends to come"),
        ({"dividends": "Ticker,Ex-date,Last dividend\nFIR,2026-02-10,0.6"}, "add the dividends to come"),
        ({"dividends": "Ex-date,Amount\n2025-11-14,1\n2026-02-13,1\n2026-05-14,1"}, "add the dividends to come"),
        ({"dividends": "Ex-date,Amount,Frequency\n2026-05-14,1,Quarterly"}, "add the dividends to come"),
        ({"dividends": "Ex-date,Amount (US cents)\n2026-06-15,5"}, "cents"),
        ({"vols": f"Tenor,80%,90%,100%,110%,120%\n1Y,{GRID}\nStrikes are % of the forward"}, "forward moneyness"),
        ({"vols": "Ticker,Implied vol,Hist vol\nFIR,,0.1"}, "blank"),
        ({"vols": "Ticker,Last,Vol\nFIR,0.45,12.5M"}, "12.5M"),
        ({"rate": "Tenor,Inflation rate\n1Y,2%"}, "nominal"),
        ({"weights": "Ticker,Shares,Price\nFIR,5,100", "spots": None}, "spots is not given"),
        ({"weights": "Divisor,100\nTicker,Shares\nFIR,5"}, "Divisor"),
        ({"weights": "Ticker,Type,Quantity\nFIR,B,4\nASH,S,1"}, "head it Side"),
        ({"spots": "Ticker,Price,Currency\nFIR,2700,GBp\nASH,4.5,GBP", "weights": "FIR,1\nASH,1"}, "one currency"),
        ({"dividends": "Dividend growth\nTenor,FIR\n1Y,0.05"}, "Dividend growth"),
        ({"dividends": "Forward points\nTenor,FIR\n1Y,85"}, "outright"),
        ({"rate": "DATE,DGS3MO,DGS1\n2026-03-16,0.04,0.08"}, "percent=rate"),
        ({"rate": "Date,6 Mo,1 Yr,2 Yr\n03/16/2026,3,4,5"}, "rates=par"),
        ({"rate": "Tenor,Rate,Type\n1Y,3%,Swap\n2Y,4%,Swap"}, "how often"),
        ({"rate": "Tenor,Real yield\n1Y,1.2%"}, "nominal"),
        ({"rate": "Contract,Expiry,Implied rate\nSR3M6,2026-09-16,3.9%\nSR3U6,2026-12-16,3.7%"}, "futures"),
        ({"rate": "Date,1M Term SOFR\n2026-04-16,3.6%\n2027-05-16,3.1%"}, "forward rates"),
        ({"rate": "Index,Tenor,Rate\nSOFR,1Y,0.04\nESTR,2Y,0.02"}, "several"),
        ({"dividends": "Ticker,Dividend yield\nFIR,0.45"}, "fractions=dividends"),
        ({"spots": "Timestamp,Symbol,Price\n2026-03-16 09:30,FIR,101\n2026-03-16 16:00,FIR,104"}, "second, different"),
        ({"dividends": "Ticker,Cost of carry\nFIR,1%"}, "the rate less"),
        ({"dividends": "Ex-date,Dividende (Cent)\n2026-06-15,12", "weights": 1.0}, "cents"),
        ({"dividends": "Ex-date,Amount (c)\n2026-06-15,12", "spots": "Ticker,Price (EUR)\nFIR,100"}, "cents"),
        ({"dividends": "Ex-date,Dividend (cents)\n2026-06-15,12"}, "whole units"),
        ({"dividends": "Ex-date,Type,Amount\n2026-06-15,Final,1\n2026-06-15,Total,2.5"}, "Leave this row out"),
        ({"dividends": "Year,Dividend per share\n2026,2.5"}, "is a year"),
        ({"dividends": "Ex-date,Amount,Unit\n2026-06-15,5,cents"}, "cents"),
        ({"dividends": "Dividends (GBP)\nEx-date,Amount\n2026-06-15,0.03", "spots": IN_PENCE}, "GBX"),
        ({"dividends": "Ex-date,Amount,Currency\n2026-06-15,2.7,CAD\n2026-06-15,2,USD"}, "currency"),
        ({"dividends": "Ex-date,Type,Amount\n2026-06-15,Stock,0.05"}, "no cash dividend"),
    ],
)
def test_what_is_something_else_is_refused_for_that_cause(call, changes, cause):
    assert_refused(lambda: call("", 100.0, **changes), next(iter(changes)), cause)


@pytest.mark.parametrize("label", ["Betas", "1Y beta of row on column", "Correlation change", "p-values"])
@pytest.mark.parametrize("top", ["{},FIR,ASH", "{}\n,FIR,ASH"])
def test_a_matrix_of_something_else_is_refused_though_it_could_be_correlations(call, top, label):
    market = {"weights": [["FIR", 0.5], ["ASH", 0.5]], "spots": None}
    assert_refused(lambda: call(**market, correlation=f"{top.format(label)}\nFIR,1,0.8\nASH,0.8,1"), label)


@pytest.mark.parametrize("header", ["FX rate", "Free float factor", "IWF", "Point value"])
def test_a_factor_beside_a_count_of_shares_is_never_dropped_in_silence(call, header):
    assert_refused(lambda: call(weights=f"Ticker,Shares,{header}\nFIR,5,0.8"), f"ignore={header}")
    assert call(f"ignore={header}", weights=f"Ticker,Shares,{header}\nFIR,5,0.8") == pytest.approx(500)
    assert call(weights=f"Ticker,Shares,{header}\nFIR,5,1") == pytest.approx(500)
    assert call(weights=f"As of,2026-03-16\nTicker,Weight,{header}\nFIR,5,0.8") == pytest.approx(500)


def test_counts_of_shares_are_no_shares_of_value(call):
    assert_refused(lambda: call("weights=value", weights="Ticker,Shares\nFIR,5"), "weights", "counts of units")
    assert call("weights=value", weights="Ticker,Shares,Portfolio %\nFIR,5,100") == pytest.approx(1)


def test_a_book_does_not_add_up_options_in_two_currencies():
    trades = [["Type", "Underlying", "Strike", "Maturity"], ["call", "FIR", 0, 1], ["call", "ASH", 0, 1]]
    market = 0.2, 0.4, 0, 0, [["Ticker", "Price", "Currency"], ["FIR", 100, "USD"], ["ASH", 9000, "JPY"]]
    assert_refused(lambda: evaluate("MDN_RISK", trades, *market), "spots", "JPY and USD")
    quanto = [["Asset", "Rate", "FX vol", "FX correlation"], ["ASH", 0, 0.1, 0]]
    assert evaluate("MDN_RISK", trades, *market, "", quanto)[-1][-1] == pytest.approx(9100)


def test_asof_settles_the_order_of_day_and_month_in_a_history():
    spots = [["Date", "Close"], ["03/09/2026", 104], ["03/06/2026", 99]]
    assert evaluate("MDN_CALL", 0, 1, 1, 0.2, 0, 0, 0, spots, "asof=2026-03-09") == pytest.approx(104)


def test_a_quantos_pair_must_be_quoted_in_the_payoffs_currency():
    def forward(pair):
        quanto = [["Asset", "Currency", "Pair", "Rate", "FX vol", "FX correlation"], ["FIR", "JPY", pair, 0, 0.1, 0.3]]
        return evaluate("MDN_CALL", 0, 1, [["FIR", 1]], 0.2, 0, 0, 0, 0, "", quanto)

    assert forward("JPYUSD") == pytest.approx(exp(-0.3 * 0.2 * 0.1))
    assert_refused(lambda: forward("USD/JPY"), "quanto", "Turn the pair round")


@pytest.mark.parametrize(("header", "long", "short"), [("Side", 1, -1), ("Action", "BOT", "SLD")])
def test_a_side_may_be_a_sign_or_a_brokers_word(call, header, long, short):
    weights = f"Ticker,Weight,{header}\nFIR,1,{long}\nASH,1,{short}"
    exchange = black(100, 100, 0.2 * (2 - 2 * 0.4) ** 0.5)  # Margrabe
    assert call(weights=weights, spots=[[100.0, 100.0]]) == pytest.approx(exchange, rel=1e-3)


@pytest.mark.parametrize("text", ['Ticker,Price\nASH,12.5\nFIR,"2,500"', "Ticker;Kurs\nASH;12,5\nFIR;2.500"])
def test_a_files_decimal_marks_settle_its_thousands(tmp_path, text):
    (tmp_path / "spots").write_text(text)
    forward = evaluate("MDN_CALL", 0.0, 1.0, [["FIR", 1.0]], 0.2, 0.4, 0.0, None, tmp_path / "spots")
    assert forward == pytest.approx(2500)


@pytest.mark.parametrize("name", ["Fir Inc", "FIR UN"])
def test_a_term_sheets_assets_go_by_the_names_that_the_market_uses(call, name):
    weights = "Underlying,Bloomberg Code,Weighting,Initial Fixing Level (100%)\nFir Inc,FIR UN,50%,USD 80.00"
    assert call(weights=weights, spots=[["Ash", 50.0], [name, 100.0]]) == pytest.approx(0.5 * 100 / 80)


def test_an_assets_index_is_not_its_name(call):
    assert_refused(lambda: call(weights="Asset,Index,Weight\nFIR,SPX,1", vols=[["SPX", 0.2]]), "matches no asset")
