"""The note of notes.py in ORE's script engine. Prints its value and processor seconds, less ORE's start-up.

usage: ore_note.py flat|smiles PATHS STEPS_A_YEAR
It runs apart from the other benchmarks, because the ORE and QuantLib wheels cannot share a process.
"""

import sys
import tempfile
import time
from itertools import combinations

import numpy as np
import ORE
from lxml.builder import E
from lxml.etree import tounicode

VOLS = {"Ash": 0.2, "Elm": 0.25, "Oak": 0.3}
TODAY = ORE.Date(4, 1, 2027)
EXPIRIES = np.r_[1:21, 21:1110:7]  # days. A year has 364, so that quarters are whole days
PAIRS = [f"EQ-{first}&EQ-{second}" for first, second in combinations(VOLS, 2)]
PAYOFF = """
NUMBER date, asset, level, missed, ended;
FOR date IN (1, SIZE(Observations), 1) DO
  IF ended == 0 THEN
    level = 1000;
    FOR asset IN (1, SIZE(Shares), 1) DO level = min(level, Shares[asset](Observations[date])); END;
    missed = missed + 1;
    IF level >= 0.7 THEN
      Value = Value + PAY(0.02 * missed, Observations[date], Observations[date], Money);
      missed = 0;
    END;
    IF level >= 1 OR date == SIZE(Observations) THEN
      IF level >= 0.6 THEN level = 1; END;
      Value = Value + PAY(level, Observations[date], Observations[date], Money);
      ended = 1;
    END;
  END;
END;
"""


def fields(**texts: object) -> list[object]:
    return [E(tag, str(text)) for tag, text in texts.items()]


def strike_surface(vol: float, has_smiles: bool) -> object:
    """With smiles, each expiry of the SSVI surface is fixed as raw SVI (Gatheral and Jacquier, 2014, lemma 4.1)."""
    method = "Gatheral2004SviRaw" if has_smiles else "Linear"
    variance, slant = vol**2 * EXPIRIES / 364, -0.65
    width = np.sqrt(variance * (1 + variance)) / 0.9
    raw = {
        "a": variance * (1 - slant**2) / 2,
        "b": variance / (2 * width),
        "rho": np.full(len(EXPIRIES), slant),
        "m": -slant * width,
        "sigma": width * (1 - slant**2) ** 0.5,
    }
    given = (fields(Name=name, InitialValue=",".join(map(str, row)), Calibration="Fixed") for name, row in raw.items())
    return E.StrikeSurface(
        *fields(Strikes="*", Expiries="*", TimeInterpolation=method, StrikeInterpolation=method, Extrapolation="true"),
        *fields(TimeExtrapolation="Flat", StrikeExtrapolation="Flat"),
        E.ParametricSmileConfiguration(
            E.Parameters(*(E.Parameter(*each) for each in given)),
            E.Calibration(*fields(MaxCalibrationAttempts=1, ExitEarlyErrorThreshold=1, MaxAcceptableError=1)),
        ),
    )


def curve(kind: str, name: str, *parts: object, **texts: object) -> object:
    usual = fields(CurveId=name, CurveDescription="", Currency="EUR", DayCounter="A364", Calendar="NullCalendar")
    return E(kind, *usual, *fields(Extrapolation="true", **texts), *parts)


def describe_market(inputs: ORE.InputParameters, has_smiles: bool) -> list[str]:
    """Returns the quotes."""
    zero = "ZERO/RATE/EUR/EUR/A364/5Y"
    quotes, shares, surfaces, correlations = (
        [f"{zero} 0.03"],
        E.EquityCurves(),
        E.EquityVolatilities(),
        E.Correlations(),
    )
    for name, vol in VOLS.items():
        spot, income = f"EQUITY/PRICE/{name}/EUR", f"EQUITY_DIVIDEND/RATE/{name}/EUR/5Y"
        quotes += [f"{spot} 1", f"{income} 0.02"]
        for expiry in ((TODAY + days).ISO() for days in EXPIRIES.tolist()):
            quotes += [f"EQUITY_OPTION/RATE_LNVOL/{name}/EUR/{expiry}/{strike} {vol}" for strike in (0.99, 1, 1.01)]
        carry = {"ForecastingCurve": "EUR", "Type": "DividendYield", "SpotQuote": spot}
        shares.append(curve("EquityCurve", name, E.Quotes(E.Quote(income)), **carry))
        surfaces.append(curve("EquityVolatility", name, strike_surface(vol, has_smiles)))
    for pair in PAIRS:
        first, second = pair.split("&")
        quotes.append(f"CORRELATION/RATE/{first}/{second}/1Y/ATM 0.5")
        flat = {"Dimension": "Constant", "QuoteType": "RATE", "OptionTenors": "1Y", "BusinessDayConvention": "F"}
        correlations.append(curve("Correlation", pair, CorrelationType="Generic", Index1=first, Index2=second, **flat))
    segments = E.Segments(E.Direct(E.Type("Zero"), E.Quotes(E.Quote(zero)), E.Conventions("Zero")))
    rates = E.YieldCurves(curve("YieldCurve", "EUR", segments, DiscountCurve="", YieldCurveDayCounter="A364"))
    inputs.setCurveConfigs(tounicode(E.CurveConfiguration(rates, shares, surfaces, correlations)))
    convention = fields(Id="Zero", TenorBased="true", TenorCalendar="NullCalendar", DayCounter="A364")
    inputs.setConventions(tounicode(E.Conventions(E.Zero(*convention, E.Compounding("Continuous")))))
    today = E.TodaysMarket(
        E.DiscountingCurves(E.DiscountingCurve("Yield/EUR/EUR", currency="EUR"), id="default"),
        E.EquityCurves(*(E.EquityCurve(f"Equity/EUR/{name}", name=name) for name in VOLS), id="default"),
        E.EquityVolatilities(
            *(E.EquityVolatility(f"EquityVolatility/EUR/{name}", name=name) for name in VOLS), id="default"
        ),
        E.Correlations(*(E.Correlation(f"Correlation/{pair}", name=pair) for pair in PAIRS), id="default"),
    )
    inputs.setTodaysMarketParams(tounicode(today))
    return quotes


def describe_trade(inputs: ORE.InputParameters, has_smiles: bool, paths: int, steps_a_year: int) -> None:
    def named(**values: object) -> list[object]:
        return [E.Parameter(str(value), name=name) for name, value in values.items()]

    model = named(Model="LocalVolAndreasenHuge" if has_smiles else "BlackScholes", BaseCcy="EUR", GridCoarsening="")
    engine = named(Engine="MC", Samples=paths, TimeStepsPerYear=steps_a_year, RegressionOrder=2, Interactive="false")
    product = E.Product(
        *fields(Model="Generic", Engine="Generic"),
        E.ModelParameters(*model, *named(EnforceBaseCcy="false", FullDynamicFx="false")),
        E.EngineParameters(*engine, *named(CalibrationMoneyness=",".join(map(str, np.arange(-3.5, 2.5, 0.5))))),
        type="ScriptedTrade",
    )
    inputs.setPricingEngine(tounicode(E.PricingEngines(product)))
    dates = E.Dates(*(E.Date((TODAY + days).ISO()) for days in range(91, 1093, 91)))
    data = E.Data(
        E.Event(E.Name("Observations"), E.ScheduleData(E.Dates(E.Calendar("NullCalendar"), dates))),
        E.Index(E.Name("Shares"), E.Values(*(E.Value(f"EQ-{name}") for name in VOLS))),
        E.Currency(*fields(Name="Money", Value="EUR")),
    )
    script = E.ScriptedTradeData(E.Script(*fields(Code=PAYOFF, NPV="Value")), data)
    trade = E.Trade(E.TradeType("ScriptedTrade"), E.Envelope(E.CounterParty("Client")), script, id="phoenix")
    inputs.setPortfolio(tounicode(E.Portfolio(trade)))


def value(has_smiles: bool, paths: int, steps_a_year: int) -> tuple[float, float]:
    inputs = ORE.InputParameters()
    inputs.setAsOfDate(TODAY.ISO())
    inputs.setBaseCurrency("EUR")
    inputs.setEntireMarket(True)
    quotes = [f"{TODAY.ISO()} {quote}" for quote in describe_market(inputs, has_smiles)]
    describe_trade(inputs, has_smiles, paths, steps_a_year)
    inputs.insertAnalytic("NPV")
    with tempfile.TemporaryDirectory() as scratch:
        inputs.setResultsPath(scratch)
        application, start = ORE.OREApp(inputs, f"{scratch}/ore.log", 3), time.process_time()
        application.run(ORE.StrVector(quotes), ORE.StrVector())
        taken = time.process_time() - start
        application.closeLog()
    if errors := application.getErrors():
        sys.exit("\n".join(errors))
    report = application.getReport("npv")
    return next(report.dataAsReal(at)[0] for at in range(report.columns()) if report.header(at) == "NPV"), taken


if __name__ == "__main__":
    has_smiles, paths, steps_a_year = sys.argv[1] == "smiles", int(sys.argv[2]), int(sys.argv[3])
    start_up = value(has_smiles, 2, steps_a_year)[1]
    found, taken = value(has_smiles, paths, steps_a_year)
    print(found, taken - start_up)
