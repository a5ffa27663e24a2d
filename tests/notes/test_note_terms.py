"""Forms of a term sheet that must agree, and those that must be refused."""

from datetime import date

import pandas as pd
import pytest
from note_cases import PHOENIX, STRUCK, TWO, along, flows, note, paid

from xlmdn import InputError

PATH = along(65, 72, 90, 55)
PLAIN = paid(0, 0.08, 0.04, 0.55)
PAIRS = [list(pair) for pair in PHOENIX.items()]
HALVES = ["6M", "1Y", "18M", "2Y"]


@pytest.mark.parametrize(
    "terms",
    [
        "Every=6M; Coupon p.a.=8%; Coupon barrier=70%; Memory=yes; Autocall=100%; Barrier=60%;",
        "EVERY = 0.5, coupon per period=0,04, coupon_barrier=0.7\nmemory: TRUE; auto-call=1; barrier=0.6; cap=",
        [["Phoenix on Elm", None], ["Term", "Value"], *PAIRS, [None, None], ["Cap", ""], ["Lizard", "no"]],
        [list(PHOENIX), list(PHOENIX.values())],
        [[f"{name}={value}"] for name, value in PAIRS],
        pd.Series(PHOENIX),
        pd.DataFrame([PHOENIX]),
        PHOENIX | {"Watch": "European", "Issuer call": "no", "Knocked in": False, "Missed": 0, "Step down": 0},
        {
            "Frequency": "Semi-annually",
            "Contingent Interest Rate": "8.00% per annum",
            "Interest Barrier": "70.00% of the Initial Value",
            "Memory feature": "Applicable",
            "Autocall Trigger Level (% of initial)": 100,
            "Knock-In Level (%)": 0.6,
        },
        {"Every": "half-yearly", "Annual coupon (%)": 8, "Coupon Trigger": 0.7, "Memory": 1, "Final Barrier": 0.6},
    ],
)
def test_every_form_of_the_terms_gives_the_same_value(terms):
    assert note(terms, **PATH) == pytest.approx(PLAIN)


@pytest.mark.parametrize(
    "schedule",
    [
        HALVES,
        [[tenor] for tenor in reversed(HALVES)],
        [["Schedule", None], ["Determination Date", "Autocall"], *([tenor, None] for tenor in HALVES), [None, None]],
        [["Date", *HALVES], ["Payment date", *HALVES]],
        {"Months": [6, 12, 18, 24]},
        {"Observation": [1, 2, 3, 4], "Valuation Date": HALVES},
    ],
)
def test_every_form_of_a_schedule_gives_the_same_value(schedule):
    assert note(PHOENIX | {"Every": None}, schedule=schedule, **PATH) == pytest.approx(PLAIN)


@pytest.mark.parametrize(
    "levels",
    [
        {"Autocall": "95-95-85-85%"},
        {"Call level (%)": "95 / 95 / 85 / 85"},
        {"Autocall": "0,95; 0,95; 0,85; 0,85"},
        {"Autocall": "95%, 85%, 85%", "First call": 2},
    ],
)
def test_call_levels_may_be_listed(levels):
    terms = {"Every": "6M", "Call premium p.a.": 0.08} | levels
    assert note(terms, **PATH) == pytest.approx(paid(0, 0, 1.12))


def test_a_filing_is_read_as_it_is_printed():
    terms = [["Strike Date:", "March 2, 2026"], ["Call Return Rate", "8.00% per annum"], ["Call Value", "100.00%"]]
    schedule = [["Review Dates*"], ["September 2, 2026*"], ["March 2, 2027 (final Review Date)"]]
    assert note(terms, "March 2, 2027", schedule=schedule, rate=0, **STRUCK) == pytest.approx(1.04)


def test_a_bare_coupon_has_one_meaning_on_yearly_periods():
    assert note({"Every": "annual", "Coupon": 0.05}, **PATH) == pytest.approx(paid(0, 0.05, 0, 1.05))


@pytest.mark.parametrize(
    "terms",
    [
        pd.DataFrame([{"Barrier": 0.6}]),
        pd.Series({"Barrier": 0.6}).to_frame("Value"),
        [["Watch", "Barrier"], ["maturity", 0.6]],
        [["Autocallable note", None], ["Barrier", 0.6]],
    ],
)
def test_the_smallest_ranges_are_read_the_right_way_round(terms):
    assert note(terms, **PATH) == pytest.approx(paid(0, 0, 0, 0.55))


def test_a_short_first_period_needs_a_start_only_once_the_spots_have_moved():
    terms, moved = {"Every": "6M", "Coupon p.a.": 0.08}, STRUCK | {"spots": 90}
    assert note(terms, "9M", rate=0, **STRUCK) == pytest.approx(1.06)
    assert note(terms | {"Start": "-3M"}, "9M", rate=0, **moved) == pytest.approx(1.08)
    assert note({"Every": "6M", "Coupon per period": 0.04}, "9M", rate=0, **moved) == pytest.approx(1.08)
    with pytest.raises(InputError, match="Add its Start"):
        note(terms, "9M", **moved)
    with pytest.raises(InputError, match="Add Missed"):
        note("Coupon per period=4%; Coupon barrier=70%; Memory=yes", "9M", schedule=["3M", "9M"], **moved)


def test_a_note_under_way_is_not_taken_for_new_on_the_days_after_an_observation():
    terms, moved = "Every=1Y; Autocall=100%; Call premium p.a.=7%", STRUCK | {"spots": 110}
    assert note(terms, "2029-03-02", rate=0, **moved) == pytest.approx(1.07)
    with pytest.raises(InputError, match="Add its Start"):
        note(terms, "2029-03-01", **moved)


def beside(header, cell):
    return STRUCK | {"weights": [["Asset", "Weight", "Initial", header], ["Elm", 1, 100, cell]]}


def test_a_table_of_underlyings_may_repeat_the_terms():
    terms = {"Barrier": 0.6, "Funding spread (bp)": 100}
    assert note(terms, **beside("Barrier Level (60%)", 60)) == pytest.approx(paid(0, 0, 0, 1, rate=0.04))


def test_an_asset_may_have_lost_nearly_all():
    fallen = STRUCK | {"spots": 1.02, "options": "weights=units"}
    assert note({"Barrier": 0.6}, **fallen) == pytest.approx(0.0102, abs=1e-6)


def test_a_first_call_may_be_given_by_its_payment_date():
    terms = {"Every": "6M", "Autocall": 0.9, "Lag": "14D", "First call": "2027-03-16"}
    assert flows(terms, "2028-03-02", **STRUCK)["2027-03-02"] == 1


@pytest.mark.parametrize("term", [{"Call premium p.a.": 0.08}, {"Step down": 0.05}, {"First call": 3}])
def test_a_note_under_way_does_not_begin_anew_after_an_observation(term):
    with pytest.raises(InputError, match="Add its Start"):
        note({"Every": "6M", "Autocall": 1} | term, "2028-03-01", **STRUCK | {"spots": 90})


def column(header, *cells):
    return {"schedule": [["Date", header], *zip(HALVES, cells, strict=True)]}


@pytest.mark.parametrize(
    ("terms", "changes", "words"),
    [
        (None, {}, "terms: blank"),
        ({"Barier": 0.6}, {}, "Did you mean Barrier"),
        ("Every=6M; Memory", {}, '"Memory" is not a name=value'),
        ([["Every", "6M", "Barrier", 0.6], ["Autocall", 1, None, None], ["Bonus", 0.1, None, None]], {}, "beyond"),
        ([*PAIRS, ["Bonus 0.1", None]], {}, "not a name beside a value"),
        ([*PAIRS, ["Feature", "Airbag"]], {}, '"Feature" is not a term'),
        ("Barrier=60%; Final barrier=50%", {}, "Barrier is given twice"),
        ({"Trigger": 0.6}, {}, "Autocall or Barrier"),
        ({"Snowball": "yes"}, {}, "Memory or Call premium"),
        ({"Buffer level": 0.9}, {}, "Buffer=10%"),
        ({"Every": "3M", "Coupon": 0.08}, {}, "Coupon p.a. or Coupon per period"),
        ({"Every": "3M", "Coupon per period": "8% p.a."}, {}, "Coupon per period"),
        ({"Every": "3M", "Coupon per period": "$0.2125"}, {}, "share of the notional"),
        ({"Every": "1M", "Coupon per period (%)": 0.7}, {}, "0.7% or 70%"),
        ({"Autocall": 1, "Call premium": 0.08}, {}, "Call premium p.a."),
        ({"Barrier": 0.6, "Watch": "American"}, {}, "daily or continuous"),
        ({"Every": 4}, {}, "observations a year"),
        ({"Lag": 2}, {}, "5D"),
        *(({name: "yes"}, {}, "not built") for name in ("Lizard barrier", "One-Star", "Twin win", "Averaging")),
        ({"Notional": 1000}, {}, "multiply"),
        ({"Contingent Coupon Rate": "8% p.a.", "Downside Threshold": 0.6}, {}, "without Coupon barrier"),
        ({"Guaranteed coupon p.a.": 0.08, "Coupon barrier": 0.7}, {}, "Guaranteed coupon and Coupon barrier"),
        ({"Every": "1M", "Coupon per period": 0.01, "Start": "-10D"}, STRUCK, "only days after Start"),
        ({"Barrier": 0.6}, STRUCK | {"spots": 1.02}, "over 50 times"),
        ({"Barrier": 0.6}, column("Coupon", *["8% p.a."] * 4), "Head the column Coupon p.a."),
        ({"Autocall": 1}, beside("Barrier Level (60%)", 60), "term of the note"),
        ({"Barrier": 0.6}, beside("Barrier Level", 55), "term of the note"),
        ({"Barrier": 0.6}, beside("Exercise Price", 80), "term of the note"),
        ({"Barrier": 0.6}, beside("Conversion Price", 80), "ignore=Conversion Price"),
        ({"Barrier": 60}, {}, "Barrier: 60 is 6000%"),
        ({"Coupon p.a.": 8}, {}, "is 800%"),
        ({"Autocall": 0}, {}, "not above 0"),
        ({"Autocall": "90-90-85-85"}, {}, "is 9000%"),
        ({"Every": "1Y", "Autocall": "100%-105%"}, {}, "schedule"),
        ({"Every": "6M", "Autocall": "90-90-85%"}, {}, "lists 3 levels, but the observations from number 1 on are 4"),
        ({"Every": "6M", "Autocall": "90-90-85-85%", "Step down": 0.05}, {}, "a level for each date"),
        ({"Barrier": "#N/A"}, {}, "is an error"),
        ({"Cap": 0.3}, {}, "Cap means nothing without Participation"),
        ({"Step down": 0.05}, {}, "without Autocall"),
        ({"First call": 1}, {}, "without Autocall or Issuer call"),
        ({"Call premium p.a.": 0.05, "Issuer call": "no"}, {}, "without Autocall"),
        ({"Coupon barrier": 0.7}, {}, "without Coupon"),
        ({"Coupon p.a.": 0.05, "Memory": "yes"}, {}, "without Coupon barrier"),
        ({"Buffer": 0.1, "Watch": "daily"}, {}, "without Barrier"),
        ({"Buffer": 0.1, "Barrier": 0.6}, {}, "Buffer and Barrier"),
        ({"Issuer call": "yes"}, {}, "Issuer call has no date"),
        (PHOENIX | {"Low coupon p.a.": 0.01}, {}, "Memory and Low coupon"),
        (PHOENIX | {"Coupon per period": 0.04}, {}, "both given"),
        (PHOENIX | {"Memory": "no", "Low coupon p.a.": 0.1}, {}, "more than the coupon"),
        ({"Coupon p.a.": 0, "Coupon barrier": 0.7, "Low coupon p.a.": 0.01}, {}, "more than the coupon"),
        (PHOENIX | {"First call": 5}, {}, "number 4"),
        (PHOENIX | {"First call": "-6M"}, {}, "before Start"),
        (PHOENIX | {"Step down": 0.4}, {}, "-20%"),
        (PHOENIX | {"Every": "1W"}, {}, "whole months"),
        (PHOENIX | {"Every": "1D"}, {}, "500"),
        (PHOENIX | {"Start": "2Y"}, {}, "not before the first observation"),
        (PHOENIX | {"Start": "-5D"}, STRUCK, "only days after Start"),
        (PHOENIX | {"Start": "6M"}, STRUCK, "not yet known"),
        (PHOENIX | {"Start": "-1Y", "Missed": 0}, {}, "Initial"),
        (PHOENIX | {"Start": "-1Y"}, STRUCK, "Add Missed"),
        (PHOENIX | {"Start": "-1Y", "Missed": 2}, STRUCK, "Missed is 2"),
        (PHOENIX | {"Start": date(2025, 1, 1)}, {}, "asof"),
        (PHOENIX | {"Knocked in": "yes"}, {}, "only at maturity"),
        ({"Start": "-1D", "Barrier": 0.6, "Watch": "daily"}, STRUCK, "Add Knocked in"),
        (PHOENIX, {"schedule": HALVES}, "Every and the schedule"),
        ({"Barrier": 0.6}, {"schedule": HALVES[:3]}, "ends on 1.5Y"),
        ({"Barrier": 0.6}, {"schedule": ["1Y", "12M", "2Y"]}, "repeats"),
        ({"Start": "-1Y", "Coupon p.a.": 0.08}, STRUCK | {"schedule": HALVES}, "past observations too"),
        ({"Autocall": 1, "Call premium p.a.": 0.08}, STRUCK | {"schedule": ["-6M", *HALVES]}, "Add its Start"),
        ({"Autocall": 1}, column("Autocall", 1, 1, 1, 1), "as a column"),
        ({"Step down": 0.05}, column("Autocall", 1, 1, 1, 1), "Step down"),
        ({"First call": 2}, column("Autocall", 1, 1, 1, 1), "First call"),
        ({"Coupon p.a.": 0.08}, column("Coupon", 0.1, 0.1, 0.1, 0.1), "schedule's Coupon"),
        ({"Coupon p.a.": 0.08}, column("Coupon barrier", None, 0.7, 0.7, 0.7), "blank on 0.5Y"),
        ({"Autocall": 1}, column("Call premium", 1.04, 1.08, 1.12, 1.16), "on top of 100%"),
        ({"Barrier": 0.6}, column("Payment date", 0.4, 1, 1.5, 2), "before it"),
        ({"Barrier": 0.6}, column("Payment date", 0.5, 2, 1.5, 2), "after the next"),
        ({"Every": "1M", "Coupon per period": 0.75}, {}, "over 100% a year"),
        ({"Barrier": 0.6, "Bonus": 1.1}, {}, "limit is 100%"),
        ({"Barrier": 0.6}, column("Coupon rate", 0.08, 0.08, 0.08, 0.08), "by the year"),
        ({"Barrier": 0.6}, column("Lizard", 0.8, None, None, None), "lizard"),
        ({"Barrier": 0.6}, column("Level", 1, None, None, None), "not a column"),
        (PHOENIX, TWO | {"options": ""}, "combine=worst"),
        (PHOENIX, TWO | {"weights": [0.6, 1]}, "weight of 1"),
        (PHOENIX, {"weights": [1.5, -0.5]}, "negative"),
        (PHOENIX, {"weights": [1 / 21] * 21}, "20"),
        ({"Autocall": 1}, STRUCK | {"weights": [["Asset", "Weight", "Barrier"], ["Elm", 1, 0.6]]}, "term of the note"),
        (
            PHOENIX,
            TWO | {"weights": [["Asset", "Weight", "Anfang"], ["Elm", 1, 55], ["Oak", 1, 60]], "spots": [50, 70]},
            "initial levels",
        ),
        *((PHOENIX, {"options": key}, "a note's options") for key in ("fixings=12", "type=put", "engine=network")),
    ],
)
def test_bad_terms_are_refused_by_name(terms, changes, words):
    with pytest.raises(InputError) as refusal:
        note(terms, **changes)
    assert words in str(refusal.value)
