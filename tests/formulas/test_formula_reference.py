"""The table of functions, and the reference page made from it."""

import re
from pathlib import Path

from xlmdn.formulas import reference
from xlmdn.formulas.table import FUNCTIONS

MARKET = "maturity, weights, vols, correlation, rate, [dividends], [spots], [options]"


def test_released_signatures_never_change():
    leading = {
        "strike, ": "CALL PUT DIGITAL IMPLIED_VOL GREEKS VERIFY",
        "level, ": "DENSITY CDF",
        "probability, ": "QUANTILE",
        "count, ": "SAMPLE",
        "payoff, ": "PAYOFF",
        "": "MOMENTS MIXTURE EXPLAIN",
    }
    released = {f"MDN_{name}({first}{MARKET})" for first, names in leading.items() for name in names.split()} | {
        "MDN_IMPLIED_CORR(price, strike, maturity, weights, vols, rate, [dividends], [spots], [options])",
        "MDN_BOOK(trades, vols, correlation, rate, [dividends], [spots], [options])",
        "MDN_ERRORS([cells])",
    }
    signatures = [function.signature for function in FUNCTIONS.values()]
    assert released <= {re.sub(r", \[(quanto|fixings|terms)]", "", signature) for signature in signatures}
    assert FUNCTIONS["MDN_CALL"].signature.endswith("[options], [quanto], [fixings])")
    assert FUNCTIONS["MDN_BOOK"].signature.endswith("[options], [quanto])")


def test_every_text_fits_excels_wizard():
    for function in FUNCTIONS.values():
        assert all(0 < len(text) <= 255 for text in (function.summary, *(part.help for part in function.arguments)))


def test_the_page_is_up_to_date():
    page = (Path(__file__).parents[2] / "docs" / "functions.md").read_text(encoding="utf-8")
    assert page == reference.page(), "Run: python -m xlmdn.formulas.reference docs/functions.md"
