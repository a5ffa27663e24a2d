"""What each term pays and when, worked by hand."""

from datetime import date
from math import exp

import pytest
from note_cases import RATE, STRUCK, TODAY, along, flows, note, paid

RISING = along(92, 94, 97, 101)
INCOME = {"Coupon p.a.": 0.08, "Coupon barrier": 0.95}


@pytest.mark.parametrize(
    ("terms", "maturity", "amounts"),
    [
        (INCOME, 2, (0, 0, 0.04, 1.04)),
        (INCOME | {"Memory": True}, 2, (0, 0, 0.12, 1.04)),
        (INCOME | {"Low coupon p.a.": 0.01}, 2, (0.005, 0.005, 0.04, 1.04)),
        (INCOME | {"Autocall": 0.9}, 2, (1,)),
        ({"Autocall": 0.9, "First call": 2, "Coupon per period": 0.03}, 2, (0.03, 1.03)),
        ({"Autocall": 0.9, "First call": "18M"}, 2, (0, 0, 1)),
        ({"Autocall": 1, "First call": 2, "Step down": 0.04, "Call premium p.a.": 0.08}, 2, (0, 0, 1.12)),
        ({"Autocall": 1, "Call premium p.a.": 0.08, "Bonus": 0.5, "Participation": 1}, 2, (0, 0, 0, 1.16)),
        ({"Barrier": 0.95, "Bonus": 0.1}, 1.5, (0, 0, 1.1)),
        ({"Barrier": 0.95, "Bonus": 0.1, "Watch": "daily"}, 1.5, (0, 0, 0.97)),
        ({"Strike": 0.96}, 1, (0, 94 / 96)),
        ({"Strike": 0.96, "Barrier": 0.9}, 1, (0, 1)),
        ({"Buffer": 0.02}, 1, (0, 0.96)),
        ({"Participation": 2}, 2, (0, 0, 0, 1.02)),
        ({"Participation": 2, "Cap": 0.015}, 2, (0, 0, 0, 1.015)),
        ({"Coupon p.a.": 0.08, "Issuer call": "yes", "First call": 2}, 2, (0.04, 1.04)),
        ({"Start": "6M", "Participation": 1, "Coupon p.a.": 0.02}, 2, (0, 0.01, 0.01, 0.01 + 101 / 92)),
    ],
)
def test_a_certain_path_pays_what_the_terms_say(terms, maturity, amounts):
    assert note({"Every": "6M"} | terms, maturity, **RISING) == pytest.approx(paid(*amounts))


def test_a_lag_and_a_funding_spread_change_only_the_discounting():
    found = note(INCOME | {"Every": "6M", "Lag": "1W", "Funding spread": "100bp"}, **RISING)
    assert found == pytest.approx(paid(0, 0, 0.04, 1.04, rate=RATE + 0.01, lag=7 / 365))


@pytest.mark.parametrize(
    ("start", "maturity", "expected"),
    [
        (TODAY, date(2026, 11, 2), {"2026-05-02": 0.02, "2026-08-02": 0.03, "2026-11-02": 1.03}),
        (date(2025, 11, 30), date(2026, 8, 31), {"2026-05-31": 0.03, "2026-08-31": 1.03}),
        (date(2026, 2, 28), date(2026, 11, 28), {"2026-05-28": 0.03, "2026-08-28": 0.03, "2026-11-28": 1.03}),
        (date(2025, 12, 31), date(2026, 9, 30), {"2026-03-31": 0.03, "2026-06-30": 0.03, "2026-09-30": 1.03}),
        (date(2025, 12, 2), date(2026, 6, 2), {"2026-03-02": 0.03, "2026-06-02": 1.03}),
        ("-1Y", "6M", {0.0: 0.03, 0.25: 0.03, 0.5: 1.03}),
        (None, 0.5001, {0.5001 - 0.25: 0.03, 0.5001: 1.03}),
    ],
    ids=["stub", "31st", "28th", "month ends", "today", "tenors", "rounded tenor"],
)
def test_observations_are_counted_back_from_maturity(start, maturity, expected):
    assert flows({"Start": start, "Every": "3M", "Coupon p.a.": 0.12}, maturity, **STRUCK) == expected


@pytest.mark.parametrize("first", [3, date(2026, 7, 15), date(2026, 7, 20), date(2026, 6, 1)])
def test_past_observations_count_towards_step_downs_and_premiums(first):
    terms = {"Start": date(2025, 1, 15), "Every": "6M", "Autocall": 1.04, "Step down": 0.05, "First call": first}
    found = flows(terms | {"Call premium p.a.": 0.1}, date(2027, 7, 15), **STRUCK)
    assert found == {"2026-07-15": 0, "2027-01-15": 1.2, "2027-07-15": 0}


def test_memory_holds_the_latest_coupons_and_waits_for_a_date_that_has_one():
    schedule = [["Date", "Coupon"], ["-18M", 0.01], ["-1Y", 0.02], ["-6M", 0.03], ["6M", None], ["1Y", 0.04]]
    terms = {"Coupon barrier": 0.7, "Memory": "yes", "Missed": 2}
    assert flows(terms, 1, schedule=schedule, **STRUCK) == {0.5: 0, 1: 1.09}


def test_dates_moved_by_holidays_keep_their_whole_months():
    schedule = [["Date"], [date(2026, 5, 29)], [date(2026, 9, 4)], [date(2026, 12, 2)]]
    assert list(flows({"Coupon p.a.": 0.12}, date(2026, 12, 2), schedule=schedule, **STRUCK).values()) == [
        0.03,
        0.03,
        1.03,
    ]


def test_a_schedule_gives_amounts_and_payment_dates():
    schedule = [
        ["No.", "Review Date", "Settlement Date", "Coupon", "Coupon barrier", "Call Level", "Call premium"],
        [1, 0.5, 0.52, 0.01, 0.9, "N/A", None],
        [2, 1.0, 1.02, 0.02, 0.95, "95%", 0.05],
        [3, 1.5, 1.52, 0.03, 0, "96%", 0.07],
        [4, 2.0, 2.02, None, None, None, None],
    ]
    for maturity in (2, 2.02):
        found = note({"Barrier": 0.6}, maturity, schedule=schedule, **RISING)
        assert found == pytest.approx(paid(0.01, 0, 1.1, lag=0.02))


@pytest.mark.parametrize(("knocked_in", "amount"), [("yes", 0.9), ("no", 1.05)])
def test_a_past_knock_in_is_remembered(knocked_in, amount):
    terms = {"Start": "-1Y", "Barrier": 0.6, "Watch": "continuous", "Knocked in": knocked_in, "Bonus": 0.05}
    assert flows(terms, 1, **STRUCK | {"spots": 90}) == {1: amount}


@pytest.mark.parametrize(
    ("dip", "amount"), [(date(2026, 3, 6), 0.9), (date(2026, 3, 7), 1.0)], ids=["Friday", "Saturday"]
)
def test_closes_are_weekdays(dip, amount):
    forwards = [["Date", "Forward"], *([date(2026, 3, day), 50 if day == dip.day else 90] for day in range(3, 12))]
    assert flows({"Barrier": 0.6, "Watch": "daily"}, date(2026, 3, 11), dividends=forwards, **STRUCK) == {
        "2026-03-11": amount
    }


def test_a_level_exactly_on_a_threshold_passes_today():
    live = STRUCK | {"spots": 85}
    assert note({"Start": "-1Y", "Barrier": 0.85}, 0, **live) == pytest.approx(1)
    assert note({"Start": "-1Y", "Every": "6M", "Autocall": 0.9, "Step down": 0.05}, **live) == pytest.approx(1)


@pytest.mark.parametrize(("combine", "weights", "level"), [("worst", 1, 0.5), ("best", 1, 0.9), ("sum", 0.5, 0.7)])
def test_the_level_combines_performances(combine, weights, level):
    held = [["Asset", "Weight", "Initial"], ["Elm", weights, 50], ["Yew", 0, 1], ["Oak", weights, 200]]
    spots = {"Elm": 45, "Oak": 100, "Yew": 0.01}
    found = note({"Strike": 1}, 1, weights=held, spots=spots, dividends=RATE, options=f"combine={combine}")
    assert found == pytest.approx(level * exp(-RATE))
