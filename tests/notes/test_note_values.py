"""The path engine against closed forms, a lattice, published values and a plain simulation."""

import numpy as np
import pytest
from note_references import (
    RATE,
    YIELD,
    Mixture,
    barrier_note,
    black_put,
    on_closes,
    on_lattice,
    paid,
    paths,
    watched_note,
)

import xlmdn

BP, FINE = 1e-4, "tolerance=0.5bp"
PHOENIX = "Every=3M; Coupon p.a.=8%; Coupon barrier=80%; Memory=yes; Autocall=100%; Barrier=70%"
QUARTERS, AMOUNTS = np.arange(1, 5) / 4, (0.02, 0.8, 1.0, 0.7)
VOLS = np.array([0.2, 0.3, 0.4])
CORRELATION = np.array([[1.0, 0.7, -0.3], [0.7, 1.0, 0.1], [-0.3, 0.1, 1.0]])
LEVELS = {"worst": np.min, "best": np.max, "sum": np.mean}


def run(terms, years, vols, options=FINE, name="MDN_NOTE", count=1, correlation=0.5, spot=1.0, **more):
    weight = 1 / count if "combine=sum" in options else 1.0
    weights = [["Asset", "Weight", "Initial"], *([f"A{asset}", weight, 1.0] for asset in range(count))]
    weights = [row[:2] for row in weights] if "Start" in str(terms) else weights
    dividends, ranges = more.get("dividends", YIELD), (more.get("quanto"), more.get("fixings"))
    market = weights, vols, correlation, more.get("rate", RATE), dividends, [[spot] * count], options, *ranges
    return xlmdn.evaluate(name, terms, years, *market)


def agrees(value, simulated):
    mean, error = simulated
    return value == pytest.approx(mean, abs=3.5 * np.hypot(error, BP))


def smiles(*quotes):
    return [
        ["Asset", "Tenor", "Moneyness", "Vol"],
        *([f"A{at}", *row] for at, rows in enumerate(quotes) for row in rows),
    ]


@pytest.mark.parametrize(("spot", "years"), [(1.0, 3.0), (0.705, 1.0), (0.72, 0.02)])
def test_one_date_and_a_continuous_barrier_have_closed_forms(spot, years):
    assert run("Barrier=70%", years, 0.3, spot=spot) == pytest.approx(barrier_note(spot, 0.7, 0.3, years), abs=0.1 * BP)
    watched = run("Barrier=70%; Watch=continuous", years, 0.3, spot=spot)
    assert watched == pytest.approx(watched_note(spot, 0.7, 0.3, years), abs=1.5 * BP)


@pytest.mark.parametrize(("every", "dates", "spot"), [(3, 12, 1.0), (12, 5, 0.8), (1, 12, 0.78)])
@pytest.mark.parametrize("call", ["Autocall=100%", "Issuer call=yes"])
def test_memory_and_either_call_match_a_lattice(every, dates, spot, call):
    terms = f"Every={every}M; Coupon p.a.=12%; Coupon barrier=80%; Memory=yes; Barrier=60%; {call}"
    rule = {"call": 1.0} if "Autocall" in call else {"is_callable": True}
    expected = on_lattice(spot, 0.25, dates, every / 12, 0.01 * every, 0.8, 0.6, **rule)
    assert run(terms, dates * every / 12, 0.25, spot=spot) == pytest.approx(expected, abs=2.5 * BP)


def test_a_published_step_down():
    """Lee, Ha, Kong and Lee (2024), table 7, recomputed."""
    schedule = [["Date", "Autocall"], *zip(np.arange(1, 7) / 2, (0.9, 0.9, 0.85, 0.85, 0.8, 0.8), strict=True)]
    terms = "Call premium p.a.=6%; Bonus=18%; Barrier=45%; Watch=continuous"
    value = run(
        terms, 3.0, 0.3, "combine=worst; tolerance=1bp", count=3, correlation=0.6, dividends=0, fixings=schedule
    )
    assert value == pytest.approx(0.91195, abs=4 * BP)


@pytest.mark.parametrize("combine", LEVELS)
def test_curves_cash_dividends_and_quanto_match_a_plain_simulation(combine):
    """The vols change within a period, and out of step with each other."""
    times = np.union1d(QUARTERS, [0.1])
    vols = [["Tenor", "A0", "A1", "A2"], [0.1, *VOLS[::-1]], [1.0, *np.sqrt(0.1 * VOLS[::-1] ** 2 + 0.9 * VOLS**2)]]
    cash = [["Asset", "Ex-date", "Amount"], ["A0", 0.4, 0.05], ["A1", 0.6, 0.0], ["A2", 0.6, 0.0]]
    quanto = [["Asset", "Rate", "FX vol", "FX correlation"], ["A1", 0.01, 0.15, 0.6]]
    log_forwards = np.outer(times, [RATE, 0.01 - 0.6 * 0.15 * 0.3, RATE])
    log_forwards[times > 0.4, 0] += np.log(1 - 0.05 * np.exp(-0.4 * RATE))
    prices = paths(
        times, lambda time, _: (VOLS[::-1] if time < 0.1 else VOLS)[:, None], CORRELATION, 500_000, log_forwards
    )
    market = {"count": 3, "correlation": CORRELATION, "dividends": cash, "quanto": quanto}
    value = run(PHOENIX, 1.0, vols, f"combine={combine}; {FINE}", **market)
    assert agrees(value, paid(LEVELS[combine](prices[1:], axis=1), QUARTERS, *AMOUNTS))


def test_daily_barriers_match_a_simulation_of_every_close():
    days, correlation = np.arange(1, 127) / 252, np.array([[1.0, 0.8], [0.8, 1.0]])
    prices = 0.8 * paths(days, lambda *_: VOLS[1:, None], correlation, 150_000)
    for combine, level in LEVELS.items():
        levels = level(prices, axis=1)
        options = f"combine={combine}; tolerance=1bp"
        value = run(f"{PHOENIX}; Watch=daily", 0.5, [VOLS[1:]], options, count=2, correlation=0.8, spot=0.8)
        assert agrees(value, paid(levels[62::63], QUARTERS[:2], *AMOUNTS, levels.min(axis=0))), combine


@pytest.mark.parametrize(("count", "event"), [(30, None), (126, 40), (126, 124)])
def test_daily_barriers_match_a_lattice_near_maturity_and_across_earnings(count, event):
    years, vols, variances = count / 252, 0.2, 0.04 / 252 + 0.01 * (np.arange(count) == event)
    if event:
        tenors = np.array([event, event + 1, count]) / 252
        vols = np.column_stack((tenors, np.sqrt(0.04 + np.array([0, 0.01, 0.01]) / tenors))).tolist()
    found = run("Barrier=70%; Watch=daily; Bonus=30%", years, vols, spot=0.74)
    assert found == pytest.approx(on_closes(0.74, 0.7, variances, bonus=0.3), abs=5 * BP)


@pytest.mark.parametrize(("combine", "correlation", "count"), [("sum", -0.95, 2), ("worst", 0.9, 5)])
def test_a_daily_barrier_near_several_assets_matches_a_simulation(combine, correlation, count):
    matrix, days = np.where(np.eye(count), 1.0, correlation), np.arange(1, 64) / 252
    levels = 0.73 * LEVELS[combine](paths(days, lambda *_: 0.3, matrix, 600_000 // count), axis=1)
    options = f"combine={combine}; tolerance=1bp"
    value = run(f"{PHOENIX}; Watch=daily", 0.25, 0.3, options, count=count, correlation=correlation, spot=0.73)
    assert agrees(value, paid(levels[-1:], QUARTERS[:1], *AMOUNTS, levels.min(axis=0)))


def test_a_maturitys_time_of_day_counts():
    value = run("Barrier=70%", "2026-03-02 16:00", 0.25, "asof=2026-03-02 09:00", spot=0.705)
    assert value == pytest.approx(barrier_note(0.705, 0.7, 0.25, 7 / 24 / 365), abs=BP)


def test_a_booked_note_may_have_a_time_of_day_beside_its_payment_date():
    trade = {"Type": "note", "Underlying": "A", "Start": "2026-03-02", "Maturity": "2027-03-02 18:00", "Lag": "7D"}
    value = xlmdn.evaluate("MDN_BOOK", [trade | {"Payment date": "2027-03-09"}], 0.2, 0, RATE, 0, 0, "asof=2026-03-02")
    assert np.ravel(value) == pytest.approx(np.exp(-RATE * 372.75 / 365), abs=0.1 * BP)


def test_theta_the_day_before_an_issuers_call_is_the_change_on_moving_the_date():
    terms = "Start=2025-12-03; Every=3M; Coupon p.a.=8%; Barrier=70%; Issuer call=yes"
    market = terms, "2027-06-03", [["Asset", "Initial"], ["A", 100]], 0.25, 0, RATE, 0, 98
    today, tomorrow = (xlmdn.evaluate("MDN_NOTE", *market, f"asof=2026-03-0{day}; tolerance=0.3bp") for day in (2, 3))
    theta = xlmdn.evaluate("MDN_GREEKS", *market, "asof=2026-03-02; tolerance=1bp")[-1][5]
    assert theta == pytest.approx(tomorrow - today, abs=1.2 * BP)


def test_a_daily_barrier_on_the_best_of_opposed_assets_matches_a_simulation():
    correlation = np.array([[1.0, -0.7], [-0.7, 1.0]])
    levels = 0.72 * paths(np.arange(1, 64) / 252, lambda *_: 0.3, correlation, 300_000).max(axis=1)
    options = "combine=best; tolerance=1bp"
    value = run(f"{PHOENIX}; Watch=daily", 0.25, 0.3, options, count=2, correlation=-0.7, spot=0.72)
    assert agrees(value, paid(levels[-1:], QUARTERS[:1], *AMOUNTS, levels.min(axis=0)))


@pytest.mark.parametrize("ex_date", [0.02, 0.47, 0.5])
@pytest.mark.parametrize(("combine", "count"), [("worst", 1), ("sum", 2)])
def test_a_watched_barrier_meets_a_cash_dividend_on_its_ex_date(ex_date, combine, count):
    """A closed form holds on either side of the ex-date, and quadrature joins the two. Twins are one asset."""

    def of_each(header, *rows):
        return [["Asset", *header], *([f"A{asset}", *row] for asset in range(count) for row in rows)]

    def value(years):
        levels, deviation = np.linspace(0.3, 1.9, 32_001)[1::2], 0.2 * ex_date**0.5
        scores = (np.log(levels / 0.76) - (RATE - YIELD) * ex_date) / deviation + deviation / 2
        chances = np.exp(-0.5 * scores**2 - RATE * ex_date) / (levels * deviation * (2 * np.pi) ** 0.5) * 1e-4
        intact = -np.expm1(-2 * np.log(0.76 / 0.7) * np.log(levels / 0.7).clip(0) / deviation**2)
        after, left = levels * (1 - 0.04 * np.exp(-RATE * ex_date) / 0.76), max(years - ex_date, 1e-12)
        knocked = np.exp(-RATE * left) * (1 - black_put(after * np.exp((RATE - YIELD) * left), 1, 0.2 * left**0.5))
        unknocked = np.where(after > 0.7, watched_note(after, 0.7, 0.2, left), knocked)
        return chances @ (intact * unknocked + (1 - intact) * knocked)

    cash = of_each(["Ex-date", "Amount", "Borrow"], [ex_date, 0.04, YIELD])
    market = {"count": count, "correlation": 1.0, "spot": 0.76}
    given = "Barrier=70%; Watch=continuous", 0.5, 0.2, f"combine={combine}; {FINE}"
    assert run(*given, dividends=cash, **market) == pytest.approx(value(0.5), abs=2.5 * BP)
    growth, ex = np.exp((RATE - YIELD) * np.array([ex_date, 1.0])), 0.76 - 0.04 * np.exp(-RATE * ex_date)
    forwards = of_each(
        ["Tenor", "Forward"],
        [ex_date - 1e-5, 0.76 * growth[0]],
        [ex_date, ex * growth[0]],
        [1, ex * growth[1]],
    )
    assert run(*given, dividends=forwards, **market) == pytest.approx(value(0.5), abs=2.5 * BP)
    if ex_date < 0.5:  # a dividend by tenor stays as far ahead tomorrow
        theta = run(*given, name="MDN_GREEKS", dividends=cash, **market)[-1][5]
        assert theta == pytest.approx(value(0.5 - 1 / 365) - value(0.5), abs=BP)


@pytest.mark.parametrize(("vols", "correlation"), [([0.3, 0.3], 1.0), ([0.2, 0.4], -1.0), ([0.0, 0.3], 0.5)])
@pytest.mark.parametrize("combine", ["worst", "sum"])
def test_singular_markets(vols, correlation, combine):
    matrix = np.array([[1.0, correlation], [correlation, 1.0]])
    levels = LEVELS[combine](paths(QUARTERS, lambda *_: np.array(vols)[:, None], matrix, 300_000), axis=1)
    value = run(PHOENIX, 1.0, [vols], f"combine={combine}; tolerance=1bp", count=2, correlation=correlation)
    assert agrees(value, paid(levels, QUARTERS, *AMOUNTS))


def test_notes_and_averages_on_smiles_match_a_simulation_of_their_local_vol():
    mixture, times = Mixture([0.7, 0.3], [0.17, 0.45]), (np.arange(1, 121) / 120) ** 1.5 * 1.25
    times = np.union1d(times.round(4), np.arange(1, 6) / 4)
    prices = paths(times, mixture.local_vol, np.array([[1.0, 0.5], [0.5, 1.0]]), 150_000)
    prices = prices[times.searchsorted(np.arange(1, 6) / 4)]
    vols = smiles(*[list(mixture.quotes([0.05, 0.12, 0.25, 0.5, 0.75, 1.0, 1.25]))] * 2)
    for combine in ("worst", "sum"):
        level, options = LEVELS[combine], f"combine={combine}; tolerance=1bp"
        assert agrees(run(PHOENIX, 1.0, vols, options, count=2), paid(level(prices[:4], axis=1), QUARTERS, *AMOUNTS))
        forward = run(f"{PHOENIX}; Start=3M", 1.25, vols, options, count=2)
        assert agrees(forward, paid(level(prices[1:] / prices[0], axis=1), QUARTERS + 0.25, *AMOUNTS))
    for strike in (0.85, 1.0):  # averages take the same steps
        puts = np.exp(-RATE) * np.maximum(strike - prices[:4].mean(axis=(0, 1)), 0)
        average = run(strike, 1.0, vols, "combine=sum; fixings=4", "MDN_PUT", count=2)
        assert agrees(average, (puts.mean(), puts.std() / len(puts) ** 0.5))


def test_the_papers_local_vol_matches_a_simulation():
    a, b, c, times = 1.2, 0.3, 0.35, np.arange(1, 101) / 100
    prices = paths(
        times, lambda time, x: c * ((x * np.exp((RATE - YIELD) * time) - a) ** 2 + c) ** b, np.eye(1), 300_000
    )
    value = run(PHOENIX, 1.0, [["a_loc", "b_loc", "c_loc"], [a, b, c]])
    assert agrees(value, paid(prices[24::25, 0], QUARTERS, *AMOUNTS))


@pytest.mark.parametrize("level", [0.85, 1.0, 1.08])
def test_an_event_smile_gives_back_its_law_on_every_date(level):
    event, tenors = Mixture([0.6, 0.4], [0.2, 0.2], [1.1, 0.85]), [1 / 12, 2 / 12, 3 / 12]
    terms = f"Every=1M; Coupon per period=1%; Coupon barrier={level}"
    rows = run(terms, 0.25, smiles(event.quotes(tenors, reach=2.2)), name="MDN_CASHFLOWS", options="tolerance=0.02bp")
    expected = [1 - event.below(level * np.exp((YIELD - RATE) * years), years) for years in tenors]
    assert [row[2] for row in rows[1:4]] == pytest.approx(expected, abs=20 * BP)


@pytest.mark.parametrize(("strike", "vol"), [(0.8, 0.3), (1.0, 0.25)])
def test_a_typed_smile_gives_back_its_puts(strike, vol):
    typed = [["Tenor", 0.8, 0.9, 1.0, 1.1, 1.2], ["1Y", 0.3, 0.27, 0.25, 0.24, 0.235]]
    put = black_put(np.exp(RATE - YIELD), strike, vol)
    value = run(f"Every=1M; Coupon p.a.=0%; Strike={strike}", 1.0, typed, "tolerance=0.2bp")
    assert value == pytest.approx(np.exp(-RATE) * (1 - put / strike), abs=1.5 * BP)


@pytest.mark.parametrize(
    ("terms", "formula", "spot", "years"),
    [
        ("Barrier=70%", barrier_note, 1.0, 2.0),
        ("Barrier=70%", barrier_note, 0.72, 7 / 365),
        ("Barrier=70%; Watch=continuous", watched_note, 0.9, 1.0),
        ("Barrier=70%; Watch=continuous", watched_note, 0.701, 1.0),
    ],
)
def test_greeks_match_closed_forms_also_beside_the_barrier(terms, formula, spot, years):
    def value(spot=spot, vol=0.3, years=years):
        return formula(spot, 0.7, vol, years)

    up, down = value(spot + 1e-4), value(spot - 1e-4)
    _, delta, gamma, vega, _, theta, _ = run(terms, years, 0.3, FINE, "MDN_GREEKS", spot=spot)[-1]
    assert delta == pytest.approx((up - down) / 2e-4, rel=0.01)
    assert gamma == pytest.approx((up + down - 2 * value()) / 1e-8, rel=0.04, abs=0.05)
    assert vega == pytest.approx((value(vol=0.301) - value(vol=0.299)) * 5, rel=0.01)
    assert theta == pytest.approx(value(years=years - 1 / 365) - value(), rel=0.02, abs=2e-6)


@pytest.mark.parametrize("spot", [0.6, 0.77, 0.78])
def test_gamma_on_a_smile_is_smooth_a_week_before_an_observation(spot):
    law, step = Mixture([0.7, 0.3], [0.15, 0.45]), 0.003

    def value(spot):  # the call is out of reach, but its date makes the spot's bump small
        forward = spot * np.exp(RATE - YIELD)
        return np.exp(-RATE) * (1 - 0.3 * law.below(0.7 / forward, 1.0) - forward * law.put(0.7 / forward, 1.0))

    schedule, vols = [["Date", "Autocall"], ["1W", 2.5], ["1Y", 2.5]], smiles(law.quotes([0.25, 1.0]))
    gamma = run("Barrier=70%", 1.0, vols, "", "MDN_GREEKS", spot=spot, fixings=schedule)[1][2]
    assert gamma == pytest.approx((value(spot - step) - 2 * value(spot) + value(spot + step)) / step**2, abs=0.4)


def test_rho_and_cega_match_closed_forms():
    rho = run("Barrier=70%", 2.0, 0.3, "", "MDN_GREEKS")[-1][6]
    assert rho == pytest.approx(
        5 * (barrier_note(1, 0.7, 0.3, 2, 0.031) - barrier_note(1, 0.7, 0.3, 2, 0.029)), rel=0.01
    )
    # With these vols each asset's median is 1, so both end above it with a chance of ¼ + asin(ρ) / 2π.
    terms, vol = "Coupon per period=10%; Coupon barrier=100%", (2 * (RATE - YIELD)) ** 0.5
    cega = run(terms, 1.0, vol, "combine=worst", "MDN_GREEKS", count=2)[-1][4]
    assert cega == pytest.approx(0.001 * np.exp(-RATE) / (2 * np.pi * 0.75**0.5), rel=0.01)


@pytest.mark.parametrize("call", ["Autocall=100%", "Issuer call=yes"])
def test_the_greeks_of_a_callable_note_match_a_lattice(call):
    rule = {"call": 1.0} if "Autocall" in call else {"is_callable": True}
    down, value, up = (on_lattice(spot, 0.25, 6, 0.25, 0.02, 0.8, 0.7, **rule) for spot in (0.94, 0.95, 0.96))
    _, delta, gamma, *_ = run(PHOENIX.replace("Autocall=100%", call), 1.5, 0.25, "", "MDN_GREEKS", spot=0.95)[-1]
    assert delta == pytest.approx((up - down) / 0.02, abs=0.004)
    assert gamma == pytest.approx((up + down - 2 * value) / 1e-4, rel=0.06)


def test_the_theta_of_a_daily_barrier_is_steady_over_seeds():
    terms = PHOENIX.replace("Barrier=70%", "Barrier=60%; Watch=daily")
    thetas = [run(terms, 1.0, 0.3, f"seed={seed}", "MDN_GREEKS", spot=0.65)[-1][5] for seed in range(12)]
    assert np.std(thetas, ddof=1) < 0.17 * BP  # about 0.08, which twelve seeds give to within a fifth


def test_values_scatter_over_seeds_by_their_standard_error():
    tables = [run(PHOENIX, 3.0, [VOLS], f"combine=worst; seed={seed}", "MDN_CASHFLOWS", count=3) for seed in range(60)]
    values, errors = np.array([[rows[-4][1], rows[-3][1]] for rows in tables]).T
    assert errors.max() <= 3 * BP
    assert values.std(ddof=1) == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.35)


def test_one_core_gives_the_same_number(monkeypatch):
    def values():
        terms = PHOENIX.replace("Autocall=100%", "Issuer call=yes; Watch=daily")
        return [run(terms, 1.0, [VOLS], "combine=worst", name, count=3) for name in ("MDN_NOTE", "MDN_GREEKS")]

    monkeypatch.setattr("xlmdn.threads.cores", lambda: 3)
    on_three = values()
    monkeypatch.setattr("xlmdn.threads.cores", lambda: 1)
    assert values() == on_three


@pytest.mark.parametrize("name", ["MDN_NOTE", "MDN_GREEKS"])
def test_a_tolerance_beyond_the_budget_is_refused_with_one_that_is_not(name):
    with pytest.raises(xlmdn.InputError, match=r"tolerance of 0.001bp.*Give tolerance=0\.\d+bp"):
        run(PHOENIX, 3.0, [VOLS], "combine=worst; tolerance=0.001bp", name, count=3)
