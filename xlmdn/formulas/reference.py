"""Writes the function reference from the table: python -m xlmdn.formulas.reference docs/functions.md

The examples' results come from closed forms and quadrature, not from xlmdn, so they outlast any one model.
"""

import sys
from collections.abc import Sequence
from inspect import cleandoc
from pathlib import Path
from typing import Any, NamedTuple

from xlmdn.files import write_atomically
from xlmdn.formulas.table import FUNCTIONS, MARKET, Argument, Function, listed

ANYTHING = "…"
_MARKET_SIGNATURE = listed(MARKET)


class Entry(NamedTuple):
    notes: str
    arguments: tuple[Any, ...]
    result: str  # a line per row, cells between bars; ANYTHING stands for a cell, or as the last line for more rows


_WEIGHTS, _VOLS, _RATE = [[0.5, 0.5]], [[0.2, 0.3]], 0.03
_MARKET = ("1Y", _WEIGHTS, _VOLS, 0.4, _RATE)
_PHOENIX = "Every=3M; Coupon p.a.=8%; Coupon barrier=70%; Memory=yes; Autocall=100%; Barrier=60%"
_YEARLY = ("Every=1Y; Coupon p.a.=6%; Autocall=100%; Barrier=70%", "2Y", 1, 0.2, 0, _RATE)
_TRADES = [
    ["Type", "Strike", "Maturity", "Quantity", "A", "B"],
    ["call", 1, "1Y", 10, 0.5, 0.5],
    ["put", 0.9, "6M", -5, 0.2, 0.8],
]
_CALL = [["Type", "Underlying", "Strike", "Maturity", "Quantity"], ["call", "Oak", 100, "1Y", 10]]
_CALLS = (_CALL, 0.2, 0, _RATE, 0, 100)

ENTRIES = {
    "MDN_CALL": Entry(
        "A column of strikes against a row of maturities gives a grid.",
        ([[0.9], [1], [1.1]], [["6M", "1Y"]], *_MARKET[1:]),
        "0.1299 | 0.1573 \n 0.0667 | 0.0983 \n 0.0291 | 0.0575",
    ),
    "MDN_PUT": Entry("At a maturity of 0, calls and puts are worth their payoff.", (1, *_MARKET), "0.0688"),
    "MDN_DENSITY": Entry(
        """With `level` set to `"auto"` the result is 201 rows of level and density for a scatter chart, covering all
        but 0.01% of the probability at each end. Where the density has a spike at its lower edge, as a steep smile may
        have at 0, the chart starts one step beyond it. A basket whose level is certain has no density, and is
        refused.""",
        (1, *_MARKET),
        "1.90",
    ),
    "MDN_CDF": Entry("It is a risk-neutral probability, and is not discounted.", (0.8, *_MARKET), "0.136"),
    "MDN_QUANTILE": Entry("Probabilities of exactly 0 and 1 are refused.", (0.05, *_MARKET), "0.715"),
    "MDN_MOMENTS": Entry(
        """They are those of the level, whatever `space` says. For a basket under term-structure vols they are exact,
        and for an average nearly so. Otherwise they come from the engine's law, and the last two are rough.""",
        _MARKET,
        "Forward | 1.0305 \n Standard deviation | 0.2207 \n Skewness | 0.7115 \n Excess kurtosis | 0.9527",
    ),
    "MDN_MIXTURE": Entry(
        """The log return is log(basket at maturity / basket today), so no weight may be negative. There is a row for
        each component, heaviest first, and no header. Where the simulation answers, a mixture is fitted to it.
        One asset is lognormal, so here one component is enough.""",
        ("1Y", 1, 0.2, 0, _RATE),
        "1.0000 | 0.0100 | 0.2000",
    ),
    "MDN_SAMPLE": Entry(
        """The `seed` option fixes the draws. They are independent, a longer column begins with the shorter one, and
        each draw keeps its percentile when the market changes. With no vol, every draw is the forward.""",
        (2, "1Y", _WEIGHTS, 0, 0.4, _RATE, 0, 0, "seed=7"),
        "1.0305 \n 1.0305",
    ),
    "MDN_DIGITAL": Entry("The call and the put add up to the discount factor.", (1, *_MARKET), "0.496"),
    "MDN_PAYOFF": Entry(
        """The end slopes continue, and past a jump in the first or last two rows the payoff is flat. Exactly at a
        jump the earlier amount is paid. The example is a note that protects its capital and is capped at 130%.""",
        ([[0, 1], [1, 1], [1.3, 1.3], [2, 1.3]], *_MARKET),
        "1.0521",
    ),
    "MDN_IMPLIED_VOL": Entry(
        """It is the vol at which Black's formula, on the basket's forward, gives the price of the out-of-the-money
        option. Where the network's measured error could move it by 0.1 vol points, the simulation answers instead;
        where two of its standard errors could too, the strike is refused. One asset on a term structure is exact.""",
        (1.1, *_MARKET),
        "0.212",
    ),
    "MDN_IMPLIED_CORR": Entry(
        """The search runs from −1/(n − 1) to 1 for the n assets held, in one engine throughout. When no correlation
        fits, the refusal gives the prices that can be reached. It also refuses when two correlations fit, or when the
        price depends so little on correlation that the engine's error could move the answer by 0.05.""",
        (0.1, 1, "1Y", _WEIGHTS, _VOLS, _RATE),
        "0.46",
    ),
    "MDN_NOTE": Entry(
        """[Products](products.md#a-notes-terms) lists the terms. `tolerance` sets the standard error, 3 bp of the
        notional by default, and `seed` the random points.""",
        (_PHOENIX, "3Y", [[1, 1, 1]], [[0.2, 0.25, 0.3]], 0.5, _RATE, 0.02, 0, "combine=worst"),
        "0.929",
    ),
    "MDN_CASHFLOWS": Entry(
        """There is a row for each observation to come. `Date` is in years, or text such as 2027-06-30 where the note
        has dates. Chances are risk-neutral and seen from today, so one of a coupon needs the note to be alive.""",
        _YEARLY,
        """Date | Call probability | Coupon probability | Cash flow | Present value
        1.0 | 0.520 | 1.000 | 0.580 | 0.563
        2.0 | 0.129 | 0.480 | 0.476 | 0.448
        Value | 1.011 | | |
        Standard error | … | | |
        Expected life | 1.48 | | |
        Loss probability | 0.087 | | |""",
    ),
    "MDN_SOLVE": Entry(
        """The term need not be among `terms`. If no value gives the price, the refusal has the prices that can be
        reached. Where two do, as may be for `Autocall`, the answer is the one nearer the value in `terms`.""",
        ("Coupon p.a.", 1, *_YEARLY),
        "0.053",
    ),
    "MDN_GREEKS": Entry(
        """Use `type=put` for a put. In place of the strike it takes a payoff table, or a note's terms.

        - **Delta and gamma** are per unit of the asset's spot. The basket's are per unit of its level, with all spots
          moving in proportion; for a spread whose level is 0, per unit of its gross value.
          Smiles move as `sticky` says: by default, as they do when the spot's cell is changed. Initial levels, cash
          dividends and past fixings stay fixed. With no risk left, gamma and cega are 0. Where a holding with no vol
          is to end exactly on a strike, its gamma and the basket's do not exist, and their cells are errors.
        - **Vega, cega and rho** are slopes, per 0.01 of a parallel shift in the vols, the correlations and the zero
          curve. An asset's cega moves all of its correlations. The basket's moves every pair once, so it is half
          their sum. Vega includes the quanto adjustment. Rho moves `rate` alone, and no foreign rate.
        - **Theta** is the change over one day with the spots unchanged, and every fixing a day nearer. With
          `theta=roll`, the default, the option is a day nearer on the same tenors: 1M is still 1M away. With
          `theta=decay` the quotes keep their dates, so the first day's variance, interest and dividends are spent.
          A table given by date always keeps its dates. Before an event, such as earnings tomorrow, use `decay`.
          A cash dividend stays before a maturity or fixing that falls on its day. As the spots do not drop, theta on
          the eve of an ex-date includes delta × the amount.""",
        (1, *_MARKET),
        """Asset | Delta | Gamma | Vega | Cega | Theta | Rho
        Asset 1 | 0.286 | 0.48 | 0.00151 | 0.00027 | |
        Asset 2 | 0.309 | 0.45 | 0.00172 | 0.00027 | |
        Basket | 0.595 | 1.84 | 0.00323 | 0.00027 | -0.00015 | 0.00496""",
    ),
    "MDN_BOOK": Entry(
        """The result has a cell for each row below the header, and a bad row has an error in its own cell. Options,
        digitals and notes may be mixed. [Running a book](book.md) gives the columns.""",
        (_TRADES, _VOLS, 0.4, _RATE),
        "0.983 \n -0.130",
    ),
    "MDN_RISK": Entry(
        """The units are those of MDN_GREEKS times quantity, and cash delta is delta times spot. If any trade is
        refused, so is the whole table.""",
        _CALLS,
        """Asset | Delta | Cash delta | Gamma | Vega | Cega | Theta | Rho | Value
        Oak | 5.99 | 598.7 | 0.193 | 3.87 | 0.00 | | |
        Book | | 598.7 | | 3.87 | 0.00 | -0.147 | 5.05 | 94.1""",
    ),
    "MDN_SCENARIOS": Entry(
        """The result has a cell for each row below the header of `shocks`. Every trade is repriced, and if any is
        refused, so is the whole column. [Scenarios](book.md#scenarios) gives the columns.""",
        ([["Spot", "Vol"], [-0.1, 0], [0, 0.05]], *_CALLS),
        "-49.7 \n 19.35",
    ),
    "MDN_VERIFY": Entry(
        """The gap is the network's price less the simulated one, over the discounted forward. Outside the network's
        range the first and last cells are errors and the simulated price still shows. Use `type=put` for a put,
        or a payoff table in place of the strike. Its standard error is then the scatter over five seeds.""",
        (1, *_MARKET),
        f"0.0983 | 0.0983 | 0.0000 | {ANYTHING}",
    ),
    "MDN_EXPLAIN": Entry(
        """Rows of label and text give, in this order: each range as it was read, with any repair; the model with its
        measured error, and the engine with the reason for it; what the option is written on; each holding's value and
        share today, forward, vol and quanto adjustment; any smile that is held beyond its last tenor, or flattened;
        and every label, column or bad quote that was passed over.
        Bad input gives no error here: the first row says what is wrong.""",
        ("1Y", _WEIGHTS, [[20, 30]], 0.4, _RATE),
        f"Refused | {ANYTHING} \n {ANYTHING}",
    ),
    "MDN_ERRORS": Entry(
        """A column of text for the last 50 formulas refused, with their cells where the host names them. A cell drops
        off the list once it calculates cleanly. Give it the cells to watch, or it will not refresh.""",
        (),
        "No refusals.",
    ),
}

_ALONE = ("1Y", 1, 0.2, 0, _RATE)
_NAMED = [["Elm", 0.2], ["Oak", 0.3]]
_INITIAL, _SPOTS = [["Asset", "Initial"], ["Elm", 5000], ["Oak", 60]], [["Elm", 5200], ["Oak", 57]]
_KNOCK_IN = [[0, 0], [0.7, 0.7], [0.7, 1], [2, 1]]

FURTHER = {
    "MDN_CALL": (
        Entry(
            "On a share at 100 that pays two cash dividends:",
            (100, *_ALONE, [["Tenor", "Amount"], ["3M", 1.5], ["9M", 1.5]], 100),
            "7.73",
        ),
        Entry("On the same share, from its forward:", (100, *_ALONE, [["Tenor", "Forward"], ["1Y", 97]], 100), "6.25"),
        Entry(
            "On an asset in another currency, paid at a fixed exchange rate:",
            (1, *_ALONE, 0, 0, 0, [["Rate", "FX vol", "FX correlation"], [0.01, 0.1, -0.3]]),
            "0.0860",
        ),
        Entry("On the mean at six and twelve months:", (1, *_ALONE, 0, 0, "fixings=2"), "0.0736"),
        Entry(
            "With one more fixing, already set at 1.06:",
            (1, *_ALONE, 0, 0, 0, 0, [["-6M", 1.06], ["6M", ""], ["1Y", ""]]),
            "0.0600",
        ),
    ),
    "MDN_PUT": (
        Entry(
            "On the worse of two performances since their initial levels:",
            (1, "1Y", _INITIAL, _NAMED, 0.4, _RATE, 0, _SPOTS, "combine=worst"),
            "0.1416",
        ),
    ),
    "MDN_EXPLAIN": (
        Entry(
            "With a note's terms, last or first, it says what the note pays on each date and which model prices it:",
            _YEARLY,
            f"Note on | {ANYTHING} \n {ANYTHING}",
        ),
    ),
    "MDN_GREEKS": (
        Entry(
            "Of a note that repays 1, or the worst performance if that ends below 70%:",
            (_KNOCK_IN, "1Y", [[1, 1]], _NAMED, 0.4, _RATE, 0, 0, "combine=worst"),
            f"""Asset | Delta | Gamma | Vega | Cega | Theta | Rho
            Elm | 0.087 | {ANYTHING} | -0.0018 | {ANYTHING} | |
            Oak | 0.262 | {ANYTHING} | -0.0041 | {ANYTHING} | |
            {ANYTHING}""",
        ),
    ),
}

_INTRODUCTION = """
    # Worksheet functions

    <!-- Generated by: python -m xlmdn.formulas.reference docs/functions.md -->

    The basket is the sum of each weight times its asset's price. Without `spots` every asset starts at 1, so strikes
    are fractions such as 100%. With `combine=worst` or `best`, or with fixings, "the basket" below is that worst or
    best holding, or that average. [Inputs](inputs.md) gives the layouts that each argument takes, and the options.
    [Products](products.md) covers worst-ofs, averages and notes.

    - **Ranges.** A function whose result is one number also takes ranges for `strike`, `level`, `probability`, `price`
      and `maturity`. Equal shapes pair up, and a column against a row gives a grid of up to 1,000,000 cells.
    - **Refusals.** Bad input gives an error value, and MDN_ERRORS or MDN_EXPLAIN gives the words. In a range, a bad
      cell spoils only its own results, and a blank one gives empty text.
    - **Log returns.** With `space=log`, MDN_DENSITY, MDN_CDF, MDN_QUANTILE and MDN_SAMPLE work in
      log(basket at maturity / basket today). No weight may then be negative.

    The examples write ranges as Excel array constants. Each runs as a test, through `xlmdn.evaluate`.
"""


def expected_rows(entry: Entry) -> list[list[str]]:
    return [[cell.strip() for cell in line.split("|")] for line in entry.result.splitlines()]


def page() -> str:
    index = [[f"[{name}](#{name.lower()})", function.summary] for name, function in FUNCTIONS.items()]
    parts = (
        cleandoc(_INTRODUCTION),
        _table(["Function", "Result"], index),
        "## Shared arguments",
        f"`MARKET` stands for `{_MARKET_SIGNATURE}`.\nA lone 0 counts as an omitted optional argument.",
        _arguments(MARKET),
        *map(_section, FUNCTIONS.values()),
    )
    return "\n\n".join(parts) + "\n"


def _section(function: Function) -> str:
    entry, shared = ENTRIES[function.name], {argument.name for argument in MARKET}
    own = [argument for argument in function.arguments if argument.name not in shared]
    takes_one = any(argument.name == "maturity" and argument not in MARKET for argument in function.arguments)
    parts = (
        f"## {function.name}",
        f"`{function.signature.replace(_MARKET_SIGNATURE, 'MARKET')}`" + ", with one maturity" * takes_one,
        f"{function.summary}\n{cleandoc(entry.notes)}",
        *([_arguments(own)] if own else []),
        _example(function.name, entry),
        *(f"{more.notes}\n\n{_example(function.name, more)}" for more in FURTHER.get(function.name, ())),
    )
    return "\n\n".join(parts)


def _arguments(arguments: Sequence[Argument]) -> str:
    return _table(["Argument", "Meaning"], [[f"`{argument.name}`", argument.help] for argument in arguments])


def _example(name: str, entry: Entry) -> str:
    rows = expected_rows(entry)
    widths = [max(len(row[column]) for row in rows if column < len(row)) for column in range(len(rows[0]))]
    result = "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return f"```\n={name}({', '.join(map(_constant, entry.arguments))})\n\n{result}\n```"


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _constant(value: Any) -> str:
    if isinstance(value, list):
        return "{" + ";".join(",".join(map(_constant, row)) for row in value) + "}"
    return f'"{value}"' if isinstance(value, str) else str(value)


if __name__ == "__main__":
    write_atomically(Path(sys.argv[1]), page().encode())
