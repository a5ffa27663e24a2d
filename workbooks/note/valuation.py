"""A note's workings: what it redeems, its coupons, its value, its fair terms and its Greeks.

With X the underlying's final level, the note redeems max(floor, min(cap, 1 + rise) - loss), where
rise = Gearing × max(X - RiseFrom, 0), and up to LossBelow, loss = LossAtOnce + LossSlope × (LossBelow - X).
"""

from workbooks.blocks import SLOTS, unless_blank
from workbooks.note.terms import COUPON_SLOTS
from workbooks.page import block, column
from workbooks.risk import BY_ASSET, Position, Risk
from workbooks.workings import Workings

_MARKET = "Weights,Quotes,Correlation,Rates,MarketDividends,MarketSpots,NoteOptions,Quanto"
MARKET = f"Maturity,{_MARKET},Fixings"
PAYOFF_ROWS = 8
PARTS = ("CapitalPart", "RisePart", "CapPart", "LossPart", "FloorPart")
# From 1% to 1000% in steps of 6%. A straight line between two of them is within 0.05% of the fair participation.
_TRIAL_PARTICIPATIONS = [round(0.01 * 1000 ** (step / 120), 6) for step in range(121)]


def draw(workings: Workings) -> None:
    workings.values(
        "Contract",
        Maturity='IF(Problem="",FinalDate,NA())',  # so that no price outlives a problem with the terms
        NoteOptions='"combine="&Combine&"; "&Options',
        FundingFactor="EXP(-FundingSpread*(Maturity-ValuationDate)/365)",
    )
    _payoff(workings)
    coupons = _coupons(workings)
    parts = {part: f"FundingFactor*MDN_PAYOFF({part}Payoff,{MARKET})" for part in PARTS}
    workings.values(
        "Value",
        **parts,
        CouponPart="CouponRate*Annuity",
        NoteValue="+".join([*PARTS, "CouponPart"]),
        FairCoupon='IF(Annuity>0,CouponRate+(TargetValue-NoteValue)/Annuity,"none")',
        ChanceOfLoss=f"IF(OR(RedemptionFloor*1>=1,LossBelow=0),0*Maturity,MDN_CDF(LossBelow,{MARKET}))",
    )
    _fair_participation(workings)
    _by_asset(workings, Risk(workings, [Position("Notional*FundingFactor", f"Payoff,{MARKET}"), *coupons]))


def redemption(level: str) -> str:
    """A formula for what the note redeems at this final level, as a share of the notional."""
    return f"MAX(RedemptionFloor*1,1+{_capped(_rise(level))}-{_loss(level, f'{level}<=LossBelow')})"


def _rise(level: str) -> str:
    return f"Gearing*MAX({level}-RiseFrom,0)"


def _capped(rise: str) -> str:
    return f'IF(RedemptionCap="",{rise},MIN({rise},RedemptionCap-1))'


def _loss(level: str, is_below: str) -> str:
    return f"IF({is_below},LossAtOnce+LossSlope*(LossBelow-{level}),0)"


def _payoff(workings: Workings) -> None:
    """Names Payoff, and a payoff table for each of PARTS, all on the levels where any of them bends or jumps."""
    corners = [
        "0",
        "LossBelow",
        "LossBelow",
        "MEDIAN(0,LossBelow-(1-RedemptionFloor-LossAtOnce)/LossSlope,LossBelow)",
        "RiseFrom",
        *(f"RiseFrom+IF(Gearing>0,MAX({bound}-1,0)/Gearing,0)" for bound in ("RedemptionFloor", "RedemptionCap")),
    ]
    workings.table("Corners", [[f"=ROUND({corner},12)"] for corner in corners])
    levels = [*(f"SMALL(Corners,{rank})" for rank in range(1, len(corners) + 1)), "MAX(Corners)+100"]
    # The first of the rows at a barrier is just below it.
    rows = [
        [
            f"={level}",
            1,
            f"={_rise('[1]')}",
            f"={_capped('[3]')}-[3]",
            "=-" + _loss("[1]", f"{rank}<=1+SUMPRODUCT(1*(Corners<ROUND(LossBelow,12)))"),
            "=MAX(RedemptionFloor-SUM([2]:[5]),0)",
            "=SUM([2]:[6])",
        ]
        for rank, level in enumerate(levels, 1)
    ]
    cells = workings.table("PayoffParts", rows)
    for index, name in enumerate([*(f"{part}Payoff" for part in PARTS), "Payoff"], 2):
        pairs = zip(column(cells, 1).positions(), column(cells, index).positions(), strict=True)
        workings.table(name, [[f"={block(*level)}", f"=ROUND({block(*amount)},10)"] for level, amount in pairs])


def _coupons(workings: Workings) -> list[Position]:
    """Names Annuity, the value of coupons of 100% a year. Their dates are counted back from maturity."""
    workings.table(
        "CouponPayoff", [["=CouponBarrier*1", "=IF([1]>0,0,1)"], ["=IF(CouponBarrier*1>0,CouponBarrier*1,1)", 1]]
    )
    rows = []
    for back in range(COUPON_SLOTS):
        day = f"EDATE(Maturity,-{back}*12/CouponsPerYear)"
        factor = '=IF([1]="",0,EXP(-FundingSpread*([1]-ValuationDate)/365)/CouponsPerYear)'
        rows.append([f'=IF({back}<CouponCount,IF({day}>ValuationDate,{day},""),"")', factor])
    cells = workings.table("Coupons", rows)
    workings.page.define(CouponDates=column(cells, 1), CouponFactors=column(cells, 2))
    paid = f"=IF(COUNT(CouponDates)=0,0,MDN_PAYOFF(CouponPayoff,CouponDates,{_MARKET}))"
    workings.hold("CouponValues", COUPON_SLOTS, 1, paid)
    workings.values("Coupons' value", Annuity="SUMPRODUCT(CouponFactors,CouponValues)")
    return [
        Position(f"Notional*CouponRate*{block(row, cells.right)}", f"CouponPayoff,{block(row, cells.left)},{_MARKET}")
        for row in range(cells.top, cells.bottom + 1)
    ]


def _fair_participation(workings: Workings) -> None:
    """The rise is a call spread from the floor to the cap. Participation moves both strikes, so it is searched for."""
    strikes = [
        "=RiseFrom+MAX(RedemptionFloor-1,0)/[1]",
        unless_blank("RedemptionCap", "RiseFrom+(RedemptionCap-1)/[1]"),
    ]
    trials = workings.table("Trials", [[participation, *strikes] for participation in _TRIAL_PARTICIPATIONS])
    height = trials.shape[0]
    workings.page.define(TrialStrikes=block(trials.top, trials.left + 1, height, 2))
    calls = workings.hold("TrialCalls", height, 2, f"=MDN_CALL(TrialStrikes,{MARKET})")
    # With no participation the note keeps its capital, its losses, its floor and its coupons.
    flat = [["=INDEX(Payoff,{0},1)", "=MAX(RedemptionFloor*1,1+INDEX(LossPartPayoff,{0},2))"]] * PAYOFF_ROWS
    workings.table("FlatPayoff", [[cell.format(row) for cell in pair] for row, pair in enumerate(flat, 1)])
    workings.values("With no participation", FlatValue=f"FundingFactor*MDN_PAYOFF(FlatPayoff,{MARKET})+CouponPart")
    values = [
        [f"=FlatValue+FundingFactor*{block(row, trials.left)}*({block(row, calls.left)}-N({block(row, calls.right)}))"]
        for row in range(trials.top, trials.bottom + 1)
    ]
    workings.table("TrialValues", values)
    low, high = (f"INDEX(TrialValues,TrialsBelow+{step},1)" for step in (0, 1))
    least, most = (f"INDEX(Trials,TrialsBelow+{step},1)" for step in (0, 1))
    between = f"{least}+({most}-{least})*(TargetValue-{low})/({high}-{low})"
    workings.values(
        "Fair participation",
        TrialsBelow="SUMPRODUCT(1*(TrialValues<TargetValue*1))",
        FairParticipation=f'IF(OR(TrialsBelow=0,TrialsBelow={height}),"none",{between})',
    )


def _by_asset(workings: Workings, risk: Risk) -> None:
    """Names AssetLines, with a row for each slot and two for the note: its place in print, and what is printed."""
    rows = []
    for slot in SLOTS:
        asset, weight, initial = (f"INDEX(Weights,{slot + 1},{index})" for index in (1, 2, 3))
        cells = [
            f'SUMPRODUCT((Assets<>"")*(ROW(Assets)<MIN(ROW(Assets))+{slot}))',
            asset,
            f"INDEX(AssetFacts,{slot},2)",
            f'IF(Combine="sum",{weight}*1,"")',
            f"{initial}*1",
            f"INDEX(AssetSpots,{slot},1)/[5]",
            *(risk.of_asset(greek, slot) for greek in BY_ASSET),
        ]
        rows.append([unless_blank(asset, cell) for cell in cells])
    total = ['=SUMPRODUCT(1*(Assets<>""))+1', "=TRIM(Underlying)", '=""', '=""', '=""', "=LevelToday"]
    rows.append([*total, *(f"={Risk.total(greek)}" for greek in BY_ASSET)])
    rows.append([f"{total[0]}+1", *['=""'] * 5, "Theta, a day", "=NoteTheta", "Rho", "=NoteRho"])
    lines = workings.table("AssetLines", rows)
    weights, levels = (block(lines.top, lines.left + offset, len(SLOTS)) for offset in (3, 5))
    workings.values(
        "Today",
        LevelToday=f'IF(Combine="sum",SUMPRODUCT({weights},{levels}),IF(Combine="worst",MIN({levels}),MAX({levels})))',
        # A day less of the funding spread, which the functions do not know of.
        NoteTheta=f"{Risk.total('Theta')}+Notional*NoteValue*FundingSpread/365",
        NoteRho=Risk.total("Rho"),
    )
