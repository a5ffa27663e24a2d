"""Trade blotters as desks keep them, each against the price of the plain trade or a closed form."""

from datetime import date, datetime
from math import exp

import pytest
from formula_cases import RATE, black, two_asset_call
from untidy_sheets import assert_refused, titled

from xlmdn import CellError, evaluate

NAMED, IN_ORDER = [["Elm", 0.25], ["Oak", 0.25], ["Yew", 0.4]], [[0.25, 0.25]]
SPOTS = [["Elm", 40.0], ["Oak", 160.0], ["Yew", 12.0]]
PRICE = exp(-RATE) * two_asset_call(1.0, [exp(RATE) / 2] * 2, [0.25, 0.25], 0.4)
OAK = exp(-RATE) * black(160 * exp(RATE), 170.0, 0.25)
WIDE = {"Type": "call", "Strike": 1.0, "Maturity": "1Y", "Elm": 0.5, "Oak": 0.5}
CALL = {"Type": "call", "Underlying": "Oak", "Strike": 170.0, "Maturity": "1Y"}
PAIR = CALL | {"Underlying": "Elm; Oak", "Initial": "40; 160", "Strike": 1.0}
NOTE = PAIR | {"Type": "note", "Strike": None, "Combine": "worst", "Every": "6M", "Coupon p.a.": 0.06}
AVERAGE = CALL | {"Maturity": date(2026, 7, 15), "Fixings": 12.0, "Every": "1M", "Average so far": 150.0}


def table(*trades):
    header = list({key: 0 for trade in trades for key in trade})
    return [header, *([trade.get(key) for key in header] for trade in trades)]


def book(trades, vols=NAMED, options="", spots=None, quanto=None):
    found = evaluate("MDN_BOOK", trades, vols, 0.4, RATE, None, spots, f"asof=2026-01-05; {options}", quanto)
    return [cell for [cell] in found] if isinstance(found, list) else [found]


def units(columns, **market):
    """How many of the plain trade each row is worth, with these further columns."""
    rows = zip(*(cells if isinstance(cells, list) else [cells] for cells in columns.values()), strict=True)
    cells = book([[*columns, *WIDE], *([*row, *WIDE.values()] for row in rows)], **market)
    return [cell if isinstance(cell, CellError) else pytest.approx(cell / PRICE, rel=5e-4) for cell in cells]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Side": ["Buy", "SELL", "long", "Short", "B", "s", -1.0]}, [1, -1, 1, -1, 1, -1, -1]),
        ({"Side": ["Sell", "Buy", "?", None], "Quantity": [-2.0] * 4}, [-2] * 4),
        ({"Side": ["Sold", None]}, [-1, 1]),
        ({"BuyOrSell": "Sell", "Qty": 3.0, "Direction": "short"}, [-3]),
        ({"Action": ["SELL_TO_OPEN", "Buy to close"]}, [-1, 1]),
        ({"Position": "Short", "Contracts": 2.0, "Multiplier": 100.0}, [-200]),
        ({"Notional": ["10m", "USD 1,000,000", "$2.5bn", "(5 MM)", "250,000", 7.0]}, [1e7, 1e6, 2.5e9, -5e6, 25e4, 7]),
        ({"NotionalAmount": "1.000.000,00 EUR", "Notional Ccy": "EUR"}, [1e6]),
        ({"Quantity": [2.0, None, 3.0], "Notional": ["10m", "10k", None]}, [2, 1e4, 3]),
        ({"No. of options": [10.0, 10.0], "Participation": ["80%", None]}, [8, 10]),
        ({"Product": ["Vanilla", "EQ_BASKET_OPT"], "Exercise": ["E", "European"], "Status": ["Live", None]}, [1, 1]),
        ({"Underlying": "Basket 1", "Description": "1Y ATM call on Elm and Oak", "Barrier": "none"}, [1]),
        ({"Participation (%)": [80.0, 0.8], "Issuer": ["Ash Bank", None]}, [0.8, 0.8]),
        ({"Whatever": None, None: None, "Quantity": None}, [1]),
    ],
)
def test_sides_sizes_and_descriptions(columns, expected):
    assert units(columns) == expected


@pytest.mark.parametrize("vols", [NAMED, IN_ORDER, 0.25])
def test_familiar_columns_are_passed_over(vols):
    numbers = "Delta, Gamma, Vega, Spot, PnL, P&L YTD, Prev MtM, Premium, Implied vol, Cash delta, Fair value, Trade No"
    numbers += ", Deal #, Instrument ID, Valor, PV T-1, Mkt Val, Prior close, Entry price"
    words = {"Counterparty": "American Express", "Region": "Asian", "Comments": "sold", "Booked by": "Desk 2"}
    assert units(dict.fromkeys(numbers.split(", "), 0.55) | words, vols=vols) == [1]


@pytest.mark.parametrize("header", ["Hurdle", "Client side", "Amount", "Notional (m)", "Price (initial)", "Strike 2"])
@pytest.mark.parametrize("vols", [NAMED, IN_ORDER, 0.25])
def test_any_other_column_is_refused_until_it_is_ignored(header, vols):
    assert_refused(lambda: units({header: 0.7}, vols=vols), header)
    assert units({header: 0.7}, vols=vols, options=f"ignore={header}") == [1]
    assert units({header: 0.7}, options="ignore=unknown") == [1]


@pytest.mark.parametrize(
    "names",
    ["Alpha Delta", "Equity Cash", "KO PEP", "S0 S1", "Growth Value", "SPOT AAPL", "BEST WO", "Stock Bond", "C P"],
)
def test_assets_may_be_called_like_headers(names):
    trades = [["Type", "Strike", "Maturity", *names.split()], list(WIDE.values())]
    for vols in ([[name, 0.25] for name in names.split()], IN_ORDER):
        assert book(trades, vols) == pytest.approx([PRICE], rel=5e-4)


def test_a_barrier_or_a_spot_is_never_taken_for_weights():
    assert_refused(lambda: book(table({"KO": 0.7} | WIDE), 0.25), "KO")
    assert_refused(lambda: book(table(WIDE | {"Elm": 1.0, "Hurdle": 1.0, "Oak": 1.0}), 0.25, "combine=worst"), "Hurdle")
    assert_refused(
        lambda: book([["Type", "Strike", "Expiry", "Ticker", "Fee"], ["call", 1, 1, "Oak", 0.7]], 0.25), "Fee"
    )
    assert_refused(lambda: book(table(WIDE | {"Spot": 160.0}), [*NAMED, ["SPOT", 0.4]]), "Spot", "ignore")


@pytest.mark.parametrize(
    "trades",
    [
        titled(table(WIDE)),
        [["elm", " maturity", "OAK", "TYPE", "strike"], ["50%", date(2027, 1, 5), "0,5", " Call", 1]],
        [["Put/Call", "Strike (%)", "Maturity (months)", "Elm", "Oak"], ["C", 100.0, 12.0, 0.5, 0.5]],
        [["Type", "option_type", "StrikePrice", "tenor", "Elm", "Oak"], ["OTC", "CALL", "100%", "12M", 0.5, 0.5]],
        table(WIDE | {"Maturity": "05/01/2027", "Tenor": "3Y", "Trade date": "18/09/2025"}),
        table(PAIR | {"Initial": None}),
        [PAIR | {"Underlying": ["Elm", "Oak"], "Initial": (1, 1.0)}],
        table(PAIR | {"Initial": None, "Weights (%)": "50; 50"}),
        table(PAIR | {"Underlying": " elm ;OAK;", "Initial": None, "Weights": "50%; 0,5"}),
        table(PAIR | {"Underlying": "Elm; Yew; Oak", "Initial": None, "Weights": "0.5; 0; 0.5"}),
        [
            ["Type", "Strike", "Expiry", "Underlying 3", "Underlying 2", "Underlying1"],
            ["call", 1, 1, "Oak", None, "Elm"],
        ],
        [["Type", "Strike", "Expiry", "Tickers"], ["call", 1, 1, "Oak; Elm"]],
        [["Type", "Strike", "Expiry", "Asset 1", "Asset 2"], ["call", 1, 1, "Oak", "Elm"]],
        table(WIDE | {"Maturity": date(2027, 1, 5), "Trade date": "03/04/2025"}),
        [["Type", "Strike", "Time to expiry", "Start", "Elm", "Oak"], ["call", 1, "1Y", date(2025, 3, 3), 0.5, 0.5]],
    ],
)
def test_other_layouts_give_the_plain_price(trades):
    assert book(trades) == pytest.approx([PRICE], rel=5e-4)


def test_both_layouts_may_share_a_table_and_every_row_keeps_its_place():
    header, wide, named = table(WIDE, PAIR | {"Initial": None})
    blank = [None] * len(header)
    first, gap, last = book([header, wide, blank, named] + [blank] * 300_000)
    assert gap == "" and [first, last] == pytest.approx([PRICE, PRICE], rel=5e-4)


def test_initial_levels_follow_their_names_in_any_order():
    numbered = {"Underlying 1": "Oak", "Initial 2": 20.0, "Underlying 2": "Elm", "Initial 1": 320.0}
    numbered |= {"Weight 1": 1.0, "Weight 2": 0.25, "Underlying": None, "Initial": None}
    assert book(table(PAIR, PAIR | numbered), spots=SPOTS) == pytest.approx([PRICE, PRICE], rel=5e-4)


def test_a_list_of_initial_levels_may_have_thousands_separators():
    trades, spots = table(PAIR | {"Initial": "4,800; 1,250"}), [["Elm", 4800.0], ["Oak", 1250.0]]
    assert book(trades, spots=spots) == pytest.approx([PRICE], rel=5e-4)
    assert_refused(lambda: book(trades, spots=[["Elm", 4800.0], ["Oak", 1.25]]), "Initial")


def test_a_trade_dealt_earlier_is_not_struck_anew():
    trade = WIDE | {"Maturity": date(2027, 1, 5), "Trade date": date(2025, 3, 3)}
    assert_refused(lambda: book(table(trade), options="weights=value", spots=SPOTS), "Trade date", "Initial")


def test_rows_that_name_their_assets_give_no_order_to_a_range_without_names():
    assert_refused(lambda: book(table(PAIR), spots=[[40.0, 160.0]]), "spots", "names")


@pytest.mark.parametrize("last", [[], [["Elm", "Yew", -0.9]]], ids=["left out", "invalid"])
def test_a_trade_needs_only_its_own_correlations(last):
    pairs = [["Elm", "Oak", 0.4], ["Oak", "Yew", 0.9], *last]
    names = ["Elm; Oak", "Elm; Oak; Yew", *["Ash"] * (not last)]
    trades = table(*(PAIR | {"Initial": None, "Underlying": each} for each in names))
    [pair], [three], *alone = evaluate("MDN_BOOK", trades, [*NAMED, ["Ash", 0.25]], pairs, RATE)
    assert pair == pytest.approx(PRICE, rel=5e-4) and ("invalid" if last else "Elm and Yew") in three.message
    assert alone == [[pytest.approx(exp(-RATE) * black(exp(RATE), 1.0, 0.25), rel=5e-4)]] * (not last)


def test_a_time_of_day_counts():
    trade = CALL | {"Strike": 160.0, "Maturity": datetime(2026, 1, 5, 16), "Payment date": date(2026, 1, 5)}
    trades = table(trade, trade | {"Fixings": 2.0, "Every": "1D", "Average so far": 160.0})
    [call], [average] = evaluate("MDN_BOOK", trades, NAMED, 0.4, 0.0, None, SPOTS, "asof=2026-01-05 10:00")
    assert [call, 2 * average] == pytest.approx([black(160.0, 160.0, 0.25 * (6 / 24 / 365) ** 0.5)] * 2, rel=1e-3)


def test_tickers_may_be_numbers():
    vols = [[6758, 0.25], [7203, 0.25], [9984, 0.5]]
    wide = {"Type": "call", "Strike": 1.0, "Maturity": 1.0, 7203.0: 0.5, "6758": 0.5}
    assert book(table(wide, PAIR | {"Underlying": "7203; 6758", "Initial": None}), vols) == pytest.approx(
        [PRICE, PRICE], rel=5e-4
    )


@pytest.mark.parametrize(
    ("trade", "fragment"),
    [
        (CALL | {"Type": "straddle"}, "not a type"),
        (CALL | {"Type": "American call"}, "does not know"),
        (CALL | {"Type": "Asian call"}, "Fixings"),
        (CALL | {"Strike": None}, "blank"),
        (CALL | {"Strike": float("nan")}, "nan"),
        (CALL | {"Maturity": "2020-01-01"}, "before asof"),
        (CALL | {"Maturity": None, "Tenor": "2Y", "Trade date": date(2025, 3, 3)}, "from today or"),
        (CALL | {"Trade date": date(2025, 3, 3)}, "from today or"),
        (CALL | {"Start": date(2025, 3, 3)}, "from today or"),
        (CALL | {"Expiry": "2Y"}, "twice"),
        (CALL | {"Payment date": "6M"}, "before the maturity"),
        (CALL | {"Start": "3M"}, "still to be set"),
        (CALL | {"Side": "Offer"}, "not a side"),
        (CALL | {"Product": "Athena"}, "note under Type"),
        (CALL | {"Product": "Shark fin"}, "ignore=Product"),
        (CALL | {"Product": "Digital"}, "digital call"),
        (CALL | {"Product": "Put"}, "agree"),
        (CALL | {"Product": "Quanto"}, "quanto argument"),
        (CALL | {"Product": "Call spread"}, "leg"),
        (CALL | {"Exercise": "A"}, "does not know"),
        (CALL | {"Status": "Cancelled"}, "no longer open"),
        (CALL | {"Description": "Up-and-out call on Oak"}, "does not know"),
        (CALL | {"Call level": "100%"}, "belongs to a note"),
        (CALL | {"Underlying": "Fir"}, "asset in vols"),
        (CALL | {"Underlying": "Ash"}, "asset in spots"),
        (CALL | {"Underlying": "Elm, Oak"}, "semicolons"),
        (CALL | {"Underlying": "Oak; oak"}, "twice"),
        (CALL | {"Underlying": None}, "no asset"),
        (CALL | {"Strike": 0.9}, "fraction"),
        (CALL | {"Strike": "100%"}, "Initial"),
        (CALL | {"Initial": 160.0}, "looks like a price"),
        (PAIR | {"Initial": None, "Combine": "worst", "Underlying": "Elm; Yew"}, "fraction"),
        (PAIR | {"Initial": "40"}, "pair off"),
        (PAIR | {"Initial": "4000; 160"}, "one unit"),
        (PAIR | {"Weights": "1; 1; 1"}, "pair off"),
        (PAIR | {"Weights": "0.5; 0.5", "Combine": "worst"}, "sum to 1"),
        (PAIR | {"Product": "Worst-of"}, "Combine"),
        (CALL | {"Underlying": "Oak; Yew", "Weights": "50%; 50%"}, "weights=value"),
        (AVERAGE | {"Average so far": None}, "5 of the 12"),
        (AVERAGE | {"Average so far": 0.95}, "nowhere near"),
        (AVERAGE | {"Fixings": 3.0}, "no fixing is before today"),
        (AVERAGE | {"Every": None, "Average so far": None}, "Start"),
        (AVERAGE | {"Start": date(2025, 12, 15)}, "before Start"),
        (NOTE | {"Maturity": date(2027, 3, 15)}, "Start"),
        (NOTE | {"Maturity": date(2027, 1, 5), "Trade date": date(2025, 1, 5)}, "Start"),
        (NOTE | {"Start": "-6M", "Initial": None}, "Initial"),
        (NOTE | {"Fixings": 3.0}, "not built"),
        (NOTE | {"Lizard": 0.8}, "not built"),
        (NOTE | {"Product": "Phoenix"}, "Autocall"),
        (NOTE | {"Type": "BRC"}, "Barrier, Strike or Buffer"),
        (NOTE | {"Product": "Contingent income note", "Barrier": 0.6}, "Coupon barrier"),
        (CALL | {"Call/Put": "Put"}, "both a call and a put"),
        (NOTE | {"Payment date": "13M"}, "Lag"),
    ],
)
def test_a_trade_that_would_be_mispriced_is_refused_in_its_own_row(trade, fragment):
    priced, refused = book(table(CALL, trade), [*NAMED, ["Ash", 0.2]], spots=SPOTS)
    assert priced == pytest.approx(OAK, rel=5e-4)
    assert refused.message.startswith("trades, row 3") and fragment in refused.message


@pytest.mark.parametrize(
    ("columns", "fragment"),
    [
        ({"Side": ["Buy", None]}, "blank"),
        ({"Quantity": [1.0, None]}, "blank"),
        ({"Quantity": [1.0, "1.000"]}, "could be"),
        ({"Multiplier": [1.0, None]}, "blank"),
        ({"Quantity": [1.0, 2.0], "Notional": [None, 1e7]}, "either could be"),
        ({"Notional": [1.0, "1,500m"]}, "could be"),
        ({"Notional": [1.0, "EUR 250.000"]}, "could be"),
        ({"Underlying": ["Elm/Oak", "Yew"]}, "does not know"),
    ],
)
def test_a_doubtful_size_is_refused_in_its_own_row(columns, fragment):
    priced, refused = units(columns)
    assert priced == 1 and refused.message.startswith("trades, row 3") and fragment in refused.message


def test_a_trade_with_a_row_for_each_asset_is_refused():
    rows = [PAIR | {"Underlying": asset, "Initial": None, "Combine": "worst", "Id": "T1"} for asset in ("Elm", "Oak")]
    assert all("one row" in cell.message for cell in book(table(*rows)))
    alone = exp(-RATE) * black(exp(RATE), 1.0, 0.25)
    assert book(table(rows[0], rows[1] | {"Id": "T2"})) == pytest.approx([alone, alone], rel=5e-4)


def test_money_counts_no_options_on_a_price():
    trades = table(CALL | {"Notional": "USD 1,000"})
    assert_refused(lambda: book(trades, spots=SPOTS), "Quantity", "weights=units")
    assert book(trades, spots=SPOTS, options="weights=units") == pytest.approx([1000 * OAK], rel=5e-4)
    assert_refused(lambda: book(table(CALL | {"Notional": 1000.0, "Currency": "USD"}), spots=SPOTS), "Quantity")
    digitals = [CALL | {"Notional": "USD 1,000", "Type": kind} for kind in ("digital call", "digital put")]
    assert sum(book(table(*digitals), spots=SPOTS)) == pytest.approx(1000 * exp(-RATE))


def test_a_row_of_totals_is_no_trade():
    trades = table(WIDE | {"Quantity": 2.0}, {"Type": "Total", "Quantity": 2.0})
    assert book(trades) == [pytest.approx(2 * PRICE, rel=5e-4), ""]


@pytest.mark.parametrize(("small", "other"), [("1.000", "2.000.000"), ("1,000", "2,000,000"), ("1.000", "2000000,0")])
def test_a_files_other_numbers_settle_its_thousands(small, other, tmp_path):
    file = tmp_path / "trades.csv"
    file.write_text(f"Type;Underlying;Strike;Maturity;Quantity\ncall;Oak;170;1Y;{small}\ncall;Oak;170;1Y;{other}\n")
    assert book(file, spots=SPOTS) == pytest.approx([1e3 * OAK, 2e6 * OAK], rel=5e-4)


def test_the_legs_of_a_strategy_are_priced():
    legs = [CALL | {"Strategy": "Straddle", "Type": kind} for kind in ("call", "put")]
    put = OAK - 160 + 170 * exp(-RATE)
    assert book(table(*legs, CALL | {"Strategy": "Collar leg"}), spots=SPOTS) == pytest.approx(
        [OAK, put, OAK], rel=5e-4
    )


@pytest.mark.parametrize(
    ("product", "columns", "options"),
    [
        ("Worst-of", {"Combine": "worst"}, "combine=worst"),
        ("Best of", {"Basket type": "Best-of"}, "combine=best"),
        ("Asian", {"Number of fixings": 6.0, "Frequency": "Monthly"}, "fixings=6; every=1M"),
    ],
)
def test_obeying_the_refusal_of_a_product_prices_it(product, columns, options):
    trade = WIDE | {"Product": product, "Elm": 1.0, "Oak": 1.0}
    expected = pytest.approx([evaluate("MDN_CALL", 1.0, 1.0, [[1.0, 1.0]], 0.25, 0.4, RATE, None, None, options)])
    assert_refused(lambda: book(table(trade)), product, next(iter(options.split("="))) + "=")
    assert book(table(trade | columns)) == expected
    assert book(table(trade), options=options) == expected


def test_a_quanto_trade_is_priced_once_its_asset_is_foreign():
    quanto = [["Asset", "Rate", "FX vol", "FX correlation"], ["Oak", RATE, 0.1, 0.0]]
    assert units({"Product": "Quanto basket"}, quanto=quanto) == [1]


def test_percentages_beside_unlike_spots_need_the_weights_option():
    trades, spots = table(WIDE | {"Elm": "50%", "Oak": "50%"}), [["Elm", 4000.0], ["Oak", 40.0]]
    assert_refused(lambda: book(trades, spots=spots), "weights=value", "weights=units")
    assert book(trades, spots=spots, options="weights=value") == pytest.approx([PRICE], rel=5e-4)
    assert book(trades, spots=spots, options="weights=units") == pytest.approx([2020 - exp(-RATE)])
    assert book(table(WIDE | {"Elm": 50.0, "Oak": 50.0}), options="percent=weights") == pytest.approx([PRICE], rel=5e-4)


@pytest.mark.parametrize("argument", ["vols", "spots"])
def test_a_bad_market_cell_refuses_only_the_trades_that_hold_its_asset(argument):
    damaged = [["Elm", 0.25 if argument == "vols" else 1.0], ["Oak", "#N/A"]]
    held, other = book(table(WIDE, WIDE | {"Elm": 1.0, "Oak": None}), **{argument: damaged})
    assert held.message.startswith(f"trades, row 2: {argument}, row 2, column 2 (Oak)")
    assert other == pytest.approx(exp(-RATE) * black(exp(RATE), 1.0, 0.25), abs=1e-4)


@pytest.mark.parametrize(
    ("trades", "vols", "fragments"),
    [
        (table(WIDE | {"Fir": 5.0}), NAMED, ["Fir", "no asset"]),
        (table(WIDE | {"Fee": 5.0, "Tag": "x"}), NAMED, ["ignore=Fee, Tag"]),
        (table(WIDE | {"Yew": 5.0}), IN_ORDER, ["Yew", "3 assets"]),
        (table(WIDE | {None: 5.0}), NAMED, ["column 6", "no header"]),
        (table(WIDE | {"elm": 5.0}), NAMED, ["twice"]),
        (table(WIDE | {"Notional": "USD 5m"}, WIDE | {"Notional": "¥5m"}), NAMED, ["JPY, USD"]),
        (table(WIDE | {"Notional (EUR)": 5.0, "Ccy": "CHF"}), NAMED, ["CHF, EUR"]),
        ([row[1:] for row in table(WIDE)], NAMED, ["no Type column"]),
        ([row[:3] for row in table(WIDE)], NAMED, ["no Underlying column"]),
        ([["Quantities in thousands"], *table(WIDE)], NAMED, ["in full"]),
        (table(WIDE)[1:], NAMED, ["no header"]),
        (table(WIDE)[:1], NAMED, ["nothing below"]),
        (None, NAMED, ["blank"]),
        (table(WIDE) + table(WIDE)[1:] * 200_000, NAMED, ["200,000"]),
        (table(CALL | {"Underlying": ";".join(f"S{n}" for n in range(201))}), 0.2, ["201", "200"]),
        (table(*(CALL | {"Underlying": f"S{n}"} for n in range(2001))), 0.2, ["2,001", "2,000"]),
    ],
    ids=lambda value: str(value[:2])[:30] if isinstance(value, list) else None,
)
def test_a_table_that_cannot_be_read_is_refused_whole(trades, vols, fragments):
    assert_refused(lambda: book(trades, vols), "trades", *fragments)
