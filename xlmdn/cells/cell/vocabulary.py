"""Which quantity a header names, in the words of desks and data vendors. Every reader asks here.

A header is split into words, whatever its case, spacing, punctuation or camel case. It names a quantity only if all
its words are known, so that "Delta Air Lines" names none. Where it has the words of several, `_TOGETHER` may join them
("Fwd rate"); otherwise the one listed first in `Quantity` wins, so "Strike price" is a strike.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from xlmdn.cells.cell.values import Cell, kind, name_key

OVERNIGHT_RATES = "ois sofr estr eonia sonia saron tona tonar corra"
INTERBANK_RATES = "libor euribor tibor hibor stibor nibor bbsw"


class Quantity(Enum):
    """What a column holds, from the most telling words to the least. A value lists its words: ex_date is two."""

    BORROW = "borrow borrowing repo lending stock_loan sbl"
    CHANGE = (
        "change changes chg chng net_chg variation move moves diff difference differences shift shifts bump bumps "
        "shock shocks"
    )
    BETA = "beta betas"
    STATISTIC = (  # of an asset or its trading
        "return returns performance perf volume volm open_interest open_int oi turnover market_cap mkt_cap pe p_e eps "
        "duration convexity payout_ratio growth count rank bid_size ask_size in_the_money itm p_value p_values t_stat "
        "r_squared observations obs error tracking_error stderr vol_of_vol ago sharpe drawdown percentile decimals "
        "earnings fcf buyback franking kendall kendall_tau partial_correlation distance target_price price_target"
    )
    RESULT = (  # of a position
        "fair_value fv intrinsic time_value pnl p_l p_and_l profit gain loss mtm pv npv premium gamma vega theta "
        "vanna volga charm dv01 pv01 coupon coupon_rate payout margin exposure cega "
        "avg_price average_price cost_price trade_price purchase_price"
    )
    CHARGE = "cost costs fee fees commission tax withholding wht"
    HIGH_OR_LOW = "high low hi lo max min upper lower open ouverture"
    SPREAD = "spread spreads credit_spread credit_spreads cds z_spread funding_spread"
    REAL_RATE = "real_yield real_yields real_rate real_rates real_spot breakeven inflation"
    QUOTE_BY_DELTA = "rr bf fly butterfly risk_reversal reversal strangle straddle str by_delta"
    DELTA = "delta deltas δ"
    SMILE_SHAPE = "skew curvature kurtosis nu"
    LOCAL_A, LOCAL_B, LOCAL_C = "a_loc", "b_loc", "c_loc"
    OTHER_VOL = "local_vol local_vols local_volatility local_volatilities dupire bachelier normal_vol normal_volatility"
    OPTION_PRICE = "call_price call_prices put_price put_prices option_price option_prices premiums premia"
    CHOLESKY = "cholesky chol loading loadings"
    COVARIANCE = "covariance covariances cov covar vcv"
    VARIANCE = "variance variances var σ2 sigma2 vol2 squared"
    QUOTE_PER_PERIOD = (  # and a vol that is daily, weekly or monthly
        "quarterly_yield quarterly_dividend_yield quarterly_div_yield monthly_yield monthly_dividend_yield"
    )
    COST_OF_CARRY = "carry cost_of_carry"
    FX_VOL = "fx_vol"
    FX_CORRELATION = "fx_correlation"
    FORWARD_VOL = "forward_vol"
    FORWARD_MONEYNESS = "k_f strike_forward"
    LOG_MONEYNESS = "log_moneyness log_strike ln_k ln_k_f ln_k_s log_k log_k_f log_k_s"
    INVERSE_MONEYNESS = "s_k s0_k f_k spot_strike"
    FORWARD_RATE = "fra instantaneous ifr"
    DISCOUNT_FACTOR = (
        "discount_factor discount_factors df dfs disc_factor disc_fact pv_factor zcb zero_coupon_bond zero_price "
        "zc_price bond_price abzinsungsfaktor diskontfaktor"
    )
    EX_DATE = "ex ex_date ex_dt ex_div ex_dividend ex_eff effective_ex xd ex_tag détachement"
    OTHER_DATE = (  # of a dividend or a trade: never the date that prices
        "pay_date payment_date payable payable_date paid pay_dt record record_date rec_date declared declaration "
        "announced announcement trade_date last_trade_date deal_date settlement_date settle_date start start_date "
        "effective effective_date inception strike_date booked accrual_date zahltag paiement"
    )
    VALUATION_DATE = (
        "as_of as_at valuation val_date value_date curve_date quote_date pricing_date price_date business_date cob "
        "observation_date obs_date reference_date ref_date snapshot timestamp time_period updated quotetime "
        "report_date data_date run_date"
    )
    DIVIDEND_YIELD = "dy dvd_yld convenience"
    IMPLIED_YIELD = "implied_yield impl_yld impl_yield imp_yld imp_yield implied_yld"
    PROPORTIONAL = "proportional"
    CASH_DIVIDEND = (
        "dps per_share div_share dividend_share div_sh dvd_sh quarterly_dividend dividend_points div_points "
        "index_points last_dividend last_div next_dividend next_div latest_dividend"
    )
    INITIAL = (
        "initial initials init s0 strike_level reference_level ref_level reference_price ref_price ref_spot "
        "start_level start_price starting_level starting_price starting_value base_level base_price"
    )
    MONEYNESS = "moneyness mny k_s k_s0 strike_spot relative_strike rel_strike"
    STRIKE = "strike strikes strk exercise_price basispreis prix_d_exercice"
    FIXINGS = "fixing fixings averaging"
    SIDE = "side direction buy_sell buy_or_sell b_s long_short l_s bought_sold pay_receive way sign"
    OPTION_TYPE = "type call_put put_call call_or_put put_or_call c_p p_c cp_flag right typ"
    CORRELATION = "correlation correlations corr correl cor rho ρ pearson korrelation corrélation"
    VOL = (
        "vol vols volatility volatilities iv ivs ivol ivm vim hv impvol imp_volt sigma σ stdev std_dev "
        "standard_deviation vola volatilität volatilité return_vol return_volatility"
    )
    WEIGHT = (
        "weight weights weighting weightings wgt wght wt allocation alloc net_assets of_assets of_fund of_funds of_nav "
        "of_portfolio of_index gewicht gewichtung anteil poids pondération peso pesos ponderación weging vikt waga "
        "вес доля 比率 比重 構成比 ウェイト 权重 權重 비중"
    )
    NOTIONAL = "notional nominal face principal"
    TENOR_UNIT = "unit tenor_unit term_unit time_unit period_unit tenor_units term_units uom"
    UNITS = "quantity qty units shares holding holdings position positions contracts lots size multiplier"
    MARKET_VALUE = "market_value mkt_val mkt_value market_val mv notional_value par_value"
    HOLDING_FACTOR = (  # multiplies a count of shares or contracts
        "free_float float_factor iwf awf fif investability cap_factor capping adjustment_factor divisor point_value "
        "conversion_ratio"
    )
    FORWARD = "forward forwards fwd fwds outright future futures fut"
    DIVIDEND = (
        "dividend dividends div divs dvd distribution distributions dividende dividenden forward_dividend forward_div "
        "fwd_div forward_annual_dividend"
    )
    DISCOUNT = "discount discounts disc"  # a factor or a rate: the numbers must say
    EXPIRY = (
        "expiry expiries expiration expirations expire expires exp expir maturity_date end_date delivery échéance "
        "scadenza vencimiento verfall contract_month last_trading_day"
    )
    TENOR = (
        "tenor tenors maturity maturities mat mty term terms time ttm tte pillar pillars horizon period bucket days "
        "weeks wks months mths years yrs dte dtm year_fraction year_frac laufzeit restlaufzeit jahre monate tage "
        "maturité mois jours plazo"
    )
    RATE = f"rate rates zero zeros zc interest risk_free rf rfr zins taux {OVERNIGHT_RATES} {INTERBANK_RATES}"
    YIELD = "yield yields yld ytm rendite rendement"
    FX = "fx exchange_rate fx_rate quanto"
    CURRENCY = "currency ccy crncy curr währung devise"
    DATE = "date dates dt datum"
    AMOUNT = "amount amounts amt cash payment montant betrag"
    ID = (
        "id ids trade_id deal_id ticket order account version no nr num number ref reference "
        "contract_symbol contract_name contract"
    )
    TICKER = "ticker tickers symbol symbols sym ric bbg isin cusip sedol figi wkn identifier emittententicker"
    REMARK = (
        "comment comments note notes remark remarks description desc book desk trader counterparty cpty client "
        "sector industry country region location exchange asset_class class source status frequency freq day_count "
        "daycount basis convention compounding rating style"
    )
    PRICE = (
        "spot spots price prices px prc last last_sale ltp close closing level levels settle settlement nav kurs cours "
        "dernier letzter"
    )
    ASSET = (
        "asset assets name names underlying underlyings underlier und security securities instrument constituent "
        "constituents component member company issuer nom"
    )
    BID = "bid bids geld"
    ASK = "ask asks offer brief"
    MID = "mid"
    CALL = "call calls"
    PUT = "put puts"
    ATM = "atm atmf at_the_money atm_forward atm_fwd"
    STOCK = "stock stocks code equity index"  # heads names, but an asset may well be called so
    VALUE = "value values val quote quotes obs_value today"

    def __new__(cls, words: str) -> "Quantity":
        member = object.__new__(cls)
        member._value_ = len(cls.__members__)  # its rank
        return member

    def __init__(self, words: str) -> None:
        self.phrases = [phrase.replace("_", "") for phrase in words.split()]

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ").replace("fx", "FX")


Q = Quantity
NAMES = frozenset({Q.ASSET, Q.TICKER, Q.STOCK})
TIMES = frozenset({Q.TENOR, Q.EXPIRY, Q.DATE})
STRIKES = frozenset({Q.STRIKE, Q.MONEYNESS})
MEASURES = frozenset(
    {Q.WEIGHT, Q.UNITS, Q.NOTIONAL, Q.MARKET_VALUE, Q.PRICE, Q.INITIAL, Q.FORWARD, Q.BID, Q.ASK, Q.MID}
    | {Q.VOL, Q.ATM, Q.VARIANCE, Q.FORWARD_VOL, Q.FX_VOL, Q.QUOTE_BY_DELTA, Q.QUOTE_PER_PERIOD, Q.OTHER_VOL}
    | {Q.LOCAL_A, Q.LOCAL_B, Q.LOCAL_C, Q.OPTION_PRICE, *STRIKES, Q.FORWARD_MONEYNESS, Q.LOG_MONEYNESS}
    | {Q.CORRELATION, Q.FX_CORRELATION, Q.COVARIANCE, Q.CHOLESKY}
    | {Q.RATE, Q.YIELD, Q.FORWARD_RATE, Q.DISCOUNT, Q.DISCOUNT_FACTOR}
    | {Q.DIVIDEND, Q.DIVIDEND_YIELD, Q.IMPLIED_YIELD, Q.BORROW, Q.CASH_DIVIDEND}
)
"""Market numbers. The words of other quantities, such as Beta, Cash and Delta, also serve as assets' names."""
FIGURES = frozenset({Q.STATISTIC, Q.BETA, Q.CHANGE, Q.RESULT})
"""Numbers that stand beside market data, and that no price needs."""
SIDES = dict.fromkeys(("buy", "bought", "bot", "long", "b", "l"), 1)
SIDES |= dict.fromkeys(("sell", "sold", "sld", "short", "s"), -1)
CALL_OR_PUT = dict.fromkeys(("call", "calls", "c", "ce"), 1) | dict.fromkeys(("put", "puts", "p", "pe"), -1)
_CURRENCY_CODES = (
    "usd eur gbp gbx jpy chf cad aud nzd hkd cny cnh sgd krw inr twd sek nok dkk pln zar zac ils ila brl mxn"
)
CURRENCIES = frozenset(_CURRENCY_CODES.split())

_TOGETHER = {
    (Q.FX, Q.CORRELATION): Q.FX_CORRELATION,
    (Q.FX, Q.VOL): Q.FX_VOL,
    (Q.CURRENCY, Q.VOL): Q.FX_VOL,
    (Q.FORWARD, Q.VOL): Q.FORWARD_VOL,
    (Q.FORWARD_RATE, Q.VOL): Q.FORWARD_VOL,
    (Q.DELTA, Q.VOL): Q.QUOTE_BY_DELTA,
    **{(other, Q.VOL): other for other in (Q.SMILE_SHAPE, Q.QUOTE_BY_DELTA, Q.LOG_MONEYNESS, Q.OTHER_VOL)},
    (Q.FORWARD, Q.MONEYNESS): Q.FORWARD_MONEYNESS,
    (Q.FORWARD, Q.STRIKE): Q.FORWARD_MONEYNESS,
    (Q.FORWARD, Q.RATE): Q.FORWARD_RATE,
    (Q.FORWARD, Q.YIELD): Q.FORWARD_RATE,
    (Q.DIVIDEND, Q.YIELD): Q.DIVIDEND_YIELD,
    (Q.DIVIDEND, Q.AMOUNT): Q.CASH_DIVIDEND,
    (Q.DIVIDEND, Q.DATE): Q.EX_DATE,
    (Q.DIVIDEND, Q.OPTION_TYPE): Q.REMARK,
    (Q.DIVIDEND, Q.REMARK): Q.REMARK,
    (Q.DIVIDEND, Q.CURRENCY): Q.CURRENCY,
    (Q.DISCOUNT, Q.RATE): Q.RATE,
    **{(Q.REAL_RATE, rate): Q.REAL_RATE for rate in (Q.RATE, Q.YIELD)},
    (Q.UNITS, Q.TICKER): Q.TICKER,
    (Q.INITIAL, Q.DATE): Q.OTHER_DATE,
    (Q.INITIAL, Q.WEIGHT): Q.WEIGHT,
    (Q.INITIAL, Q.UNITS): Q.UNITS,
    (Q.ID, Q.UNITS): Q.UNITS,
    (Q.TENOR, Q.UNITS): Q.TENOR_UNIT,
    (Q.RATE, Q.OPTION_TYPE): Q.REMARK,
    **{(other, rate): rate for other in (Q.TENOR, Q.NOTIONAL) for rate in (Q.RATE, Q.YIELD)},
    **{(side, Q.PRICE): side for side in (Q.BID, Q.ASK, Q.MID)},
}
# Words that may stand in a header without changing what it names.
_QUALIFIERS = (
    "of in to the per at as for from vs implied imp impl annual annualised annualized ann pa flat structure curve "
    "curves matrix surface basket portfolio percent percentage pct cent bp bps basis_points points pts market mkt "
    "current cur latest total gross net adj adjusted est estimated expected projected indicated ind trailing "
    "historical hist realised realized unrealised unrealized from_forwards from_futures continuous continuously "
    "compounded cont cc simple semi semiannual comp foreign domestic local held option options opt trade deal black bs "
    "lognormal model eqy best official daily par swap constant_maturity cmt treasury coefficient coeff first second "
    "other left base by with factor factors final fund mark target smile chain cumulative share regular ytd qtd mtd "
    "details greeks prior previous prev weekly monthly implizite implicite cents pence cps ct de subject_to_change "
    "us_cents euro_cents usc"
)
# These qualify only beside a word that names something: alone, most are tickers too.
_LETTERS = "d w m y k s t a b c p i j x ce yr mo mos mth wk day week month year mm mn bn"
_WEAK = frozenset(_LETTERS.split()) | CURRENCIES
_MEANINGS: dict[str, Quantity | None] = dict.fromkeys([*_QUALIFIERS.replace("_", "").split(), *_WEAK])
_MEANINGS |= {phrase: member for member in Quantity for phrase in member.phrases}
_MEANINGS |= dict.fromkeys(("spotcurve", "zerocoupon", "spotrate", "spotrates"), Q.RATE) | {"peiv": Q.VOL}
# Tickers as often as headers: they claim nothing among unknown words, and alone they settle no layout.
_ALSO_TICKER_WORDS = (
    "dte dtm exp mat ttm tte rr bf fly str df dfs cor px var cov fra ifr dy ex xd dps disc fut fwd zc zcb rf hv nu "
    "ois cc ind nav sym ric und face size sofr estr sonia libor euribor delta cash equity index cont opt "
    "imp base gross net wt yld stock code low high open max min move"
)
_ALSO_TICKERS = frozenset(_ALSO_TICKER_WORDS.split())
_ALSO_NAMES = _ALSO_TICKERS | {"bid", "ask", "future", "futures", "interest", "repo"}
_UNMISTAKABLE = MEASURES | TIMES | NAMES | {Q.VALUE, Q.VALUATION_DATE, Q.EX_DATE}
_TOTAL_WORDS = "total totals subtotal sum basket portfolio totale summe gesamt somme итого 合計 合计"
_TOTALS = frozenset(_TOTAL_WORDS.split())
# Central banks' codes for series of rates, and what each says in words.
_TREASURY = "par yield semiannual percent"
_SERIES = {
    r"(?:dgs|riflgfcm)0?(\d+)(?:mo|(?<=m\d\d) n\.b)": rf"{_TREASURY} \1m",  # FRED, and the Fed's H.15
    r"(?:dgs|riflgfcy)0?(\d+)(?: n\.b)?": rf"{_TREASURY} \1y",
    r"bc (\d+(?:month|year))": rf"{_TREASURY} \1",  # the Treasury's own feed
    r"sveny(\d+)": r"zero yield continuous percent \1y",  # Gürkaynak, Sack and Wright
    r"svenpy(\d+)": rf"{_TREASURY} \1y",
    r"sven1?f(\d+)": r"forward rate percent \1y",
    r"(?:.*\.)?sr (\d\w+)\)?": r"zero yield continuous percent \1",  # the ECB
    r"(?:.*\.)?py (\d\w+)\)?": r"par yield percent \1",
    r"(?:.*\.)?if (\d\w+)\)?": r"forward rate percent \1",
    r"fzcy(\d*)(\d\d)d": r"zero yield percent 0\1.\2y",  # the Reserve Bank of Australia
    r"zc(\d{1,2})(\d\d)yr": r"zero yield \1.\2y",  # the Bank of Canada
}
_TENOR = re.compile(r"(?<![\d.])(?:\d+(?:\.\d+)?[ -]?(?:[dwmy]|mo|mth|yr|wk|day|week|month|year)s?)+(?![a-z\d])")
_MONEYNESS = re.compile(r"(\d+(?:\.\d+)?) ?% ?(?:mny|moneyness)?(?: df)?")
_WORD = re.compile(r"[^\W\d_]+|\d+")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_DELTA, _SIDE = r"(5|[1-9][05]) ?(d|δ|delta)?", "(p|c|put|call)"
_SPELT = {
    Q.QUOTE_BY_DELTA: re.compile(rf"[+-]?({_DELTA} ?{_SIDE}|{_SIDE} ?(?!30){_DELTA})( (vol|iv))?").fullmatch,
    Q.FORWARD_MONEYNESS: re.compile(r"% ?(of )?(the )?(fwd|forward|atmf)\W*$").search,
    Q.MONEYNESS: re.compile(r"(strikes?\b.*)?% ?(of )?(the )?spot\W*").fullmatch,
    Q.WEIGHT: re.compile(r"(portfolio|fund|assets) \(?%\)?|% (portfolio|fund|assets)").fullmatch,
    Q.CORRELATION: re.compile(r"corr\w* (matrix )?of .*changes").match,
    Q.RATE: re.compile(r"\w ?(\+|\bplus|\bincl\w*\.?|\bwith) ?(\w+ )?spread\W*$").search,
}
_PER_PERIOD = frozenset({"daily", "weekly", "monthly"})
_PER_YEAR = frozenset({"implied", "iv", "annual", "annualised", "annualized"})
_LONGEST_PHRASE = _LONGEST_NAME = 4  # words
_LONGEST_TICKER = 6  # letters: a longer unknown word may be several, run together
_LONGEST_HEADER = 120  # characters


class Meaning(NamedTuple):
    """What a header says."""

    quantity: Quantity | None = None  # None unless every word is known
    subjects: frozenset[Quantity] = frozenset()  # whatever its other words: "SX5E bid vol" is about BID and VOL
    is_known: bool = False  # every word is, even if together they name nothing, as in "Annual (%)"
    is_header: bool = False  # no asset would be called so
    words: tuple[str, ...] = ()
    tenor: str | None = None  # the label within "SOFR 3M" or DGS10
    moneyness: float | None = None  # within "90% vol"
    is_series: bool = False  # a vendor's code for one tenor's history

    def says(self, words: Iterable[str]) -> bool:
        return any(word in self.words for word in words)

    @property
    def side(self) -> int:
        """1 if it speaks of calls alone, −1 of puts alone, else 0."""
        return sum({CALL_OR_PUT[word] for word in self.words if word in CALL_OR_PUT}) if self.is_known else 0


NO_MEANING = Meaning()


def meaning(cell: Cell) -> Meaning:
    return _meaning(cell) if isinstance(cell, str) else NO_MEANING


def words(cell: Cell) -> tuple[str, ...]:
    """The words of text, in lower case: "impliedVol_1Y" has implied, vol, 1 and y."""
    return _words(cell) if isinstance(cell, str) and kind(cell) == "text" else ()


def tenor_within(cell: Cell) -> str | None:
    """The only tenor label in text such as "US 10Y"."""
    labels = _TENOR.findall(name_key(cell).replace("_", " ")) if words(cell) else ()
    return meaning(cell).tenor or (labels[0] if len(labels) == 1 else None)


def may_be_ticker(cell: Cell) -> bool:
    """A word such as T or DTE, which is a ticker as often as a header."""
    return name_key(cell) in _ALSO_TICKERS or name_key(cell) in _WEAK


def reads_as_prose(cell: Cell) -> bool:
    """Text that is surely no name."""
    return len(words(cell)) > _LONGEST_NAME or (kind(cell) == "text" and ":" in cell)


def is_total(cell: Cell) -> bool:
    """A name such as "Grand total" or "Basket". Alone, NET and ALL are tickers."""
    telling = set(words(cell)) - {"grand", "sub", "net", "all", "of", "check", "equities", "holdings", "fund"}
    return bool(telling) and all(word in _TOTALS or _MEANINGS.get(word) is Q.WEIGHT for word in telling)


@lru_cache(maxsize=4096)
def _words(text: str) -> tuple[str, ...]:
    return tuple(_WORD.findall(name_key(_HUMP.sub(" ", unicodedata.normalize("NFKC", text).replace("€S", "ES")))))


@lru_cache(maxsize=4096)
def _meaning(text: str) -> Meaning:
    key = name_key(text).replace("_", " ")
    for pattern, in_words in _SERIES.items():
        if found := re.fullmatch(pattern, key):
            return _meaning(found.expand(in_words))._replace(is_series=True)
    if kind(text) != "text" or len(text) > _LONGEST_HEADER:
        return NO_MEANING
    if key in ("t", "day", "week", "month", "year"):  # alone; they are tickers too
        return Meaning(Q.TENOR, frozenset({Q.TENOR}), True, False, (key,))
    if re.fullmatch(r"t ?[\\/] ?k|k ?[\\/] ?t", key):  # a grid's corner
        return _meaning("tenor strike")
    for spelt, matches in _SPELT.items():
        if matches(key):
            return Meaning(spelt, frozenset({spelt}), True, True, _words(text))
    tenors, moneyness = _TENOR.findall(key), _MONEYNESS.search(key)
    if len(tenors) == 1 or moneyness:
        rest = _of_words(_words(_TENOR.sub(" ", _MONEYNESS.sub(" ", key))), key)
        if tenors and moneyness and not rest.words:
            rest = _meaning("vol")
        if rest.subjects & MEASURES and (rest.quantity is Q.VOL or not moneyness):
            strike = float(moneyness[1]) / 100 if moneyness else None
            return rest._replace(tenor=tenors[0] if len(tenors) == 1 else None, moneyness=strike)
    return _of_words(_words(text), key)


def _of_words(found: tuple[str, ...], key: str) -> Meaning:
    phrases = list(_phrases(found))
    strong = [phrase for phrase in phrases if phrase not in _WEAK and not phrase.isdigit()]
    is_known = all(phrase in _MEANINGS for phrase in strong)
    telling = (phrase for phrase in strong if is_known or phrase not in _ALSO_TICKERS)
    parts = frozenset(named for phrase in telling if (named := _MEANINGS.get(phrase)))
    if Q.VOL in parts and _PER_PERIOD.intersection(found) and not _PER_YEAR.intersection(found):
        parts = parts - {Q.VOL} | {Q.QUOTE_PER_PERIOD}
    pairs = [pair for pair in _TOGETHER if parts.issuperset(pair)]
    about = parts.difference(*pairs) | {_TOGETHER[pair] for pair in pairs}
    named = min(about, key=lambda member: member.value, default=None)
    if len(strong) < len(phrases) and (named is None or named in NAMES):  # Asset 1 and Stock A are names
        is_known = False
    is_header = is_known and named in _UNMISTAKABLE and key not in _ALSO_NAMES
    return Meaning(named if is_known else None, about, is_known, is_header, found)


def _phrases(found: Sequence[str]) -> Iterator[str]:
    """The longest known phrases from the left, each run together, and the unknown words between them."""
    start = 0
    while start < len(found):
        ends = range(min(start + _LONGEST_PHRASE, len(found)), start, -1)
        end = next((end for end in ends if "".join(found[start:end]) in _MEANINGS), start + 1)
        phrase = "".join(found[start:end])
        yield from (len(phrase) > _LONGEST_TICKER and _pieces(phrase)) or (phrase,)
        start = end


def _pieces(word: str) -> tuple[str, ...]:
    """IMPLIEDVOLATILITY as its known words; nothing if it has others."""
    if word in _MEANINGS:
        return (word,)
    for cut in range(len(word) - 2, 1, -1):
        if word[:cut] in _MEANINGS and (rest := _pieces(word[cut:])):
            return word[:cut], *rest
    return ()
