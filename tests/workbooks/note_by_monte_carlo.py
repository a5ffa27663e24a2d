"""A note of the `note` template, valued from its input cells by plain Monte Carlo. It uses nothing of xlmdn."""

from calendar import monthrange
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import ndtr, ndtri
from scipy.stats import qmc


def named(book, sheet):
    """The workbook's named ranges and one sheet's own, as rows or as a lone value."""
    found = {}
    for name, definition in (*book.defined_names.items(), *book[sheet].defined_names.items()):
        for owner, cells in definition.destinations:
            area = book[owner][cells]
            found[name] = [[cell.value for cell in row] for row in area] if ":" in cells else area.value
    return found


def years_of(label):
    return int(label[:-1]) / (12 if label.endswith("M") else 1)


def between_tenors(quotes, time):
    """`quotes` are rates or variances by tenor, and quote × time is linear between them."""
    tenors, values = np.array(sorted(quotes.items())).T
    inside = np.clip(time, tenors[0], tenors[-1])
    return np.interp(inside, tenors, tenors * values) / inside


def through(x, y, at):
    """A natural spline, straight beyond its points."""
    if len(x) == 1:
        return np.full(len(at), y[0])
    spline, inside = CubicSpline(x, y, bc_type="natural"), np.clip(at, x[0], x[-1])
    return np.maximum(spline(inside) + spline(inside, 1) * (at - inside), 1e-3)


def months_before(day, months):
    year, month = divmod(12 * day.year + day.month - 1 - months, 12)
    return day.replace(year=year, month=month + 1, day=min(day.day, monthrange(year, month + 1)[1]))


@lru_cache(maxsize=1)
def normals(dimensions, power):
    return ndtri(qmc.Sobol(dimensions, rng=1).random_base2(power))


class Asset:
    def __init__(self, cells, slot):
        self.cells = cells
        (self.name,), (self.weight,), (initial,), (self.fx_vol,), (self.fx_correlation,) = (
            cells[name][slot] for name in ("Assets", "AssetWeights", "AssetInitials", "FxVols", "FxCorrelations")
        )
        self.row = cells["MarketAssets"].index([self.name])
        (self.currency,), (spot,), (self.dividend,) = (
            cells[f"MarketAsset{name}"][self.row] for name in ("Currencies", "Spots", "Dividends")
        )
        self.today = spot / (initial or spot)
        self.vol_shift = 0.0

    def log_growth(self, time, rate_shift=0.0):
        return (zero_rate(self.cells, self.currency, time) + rate_shift - self.dividend) * time

    def variance(self, log_strikes, time):
        """Black's total variance by log(strike / forward), with a spline through each tenor's quotes."""
        (_, _, *strikes), *rows = self.cells["Quotes"]
        by_tenor = {}
        for _, tenor, *vols in (row for row in rows if row[0] == self.name):
            x, y = np.array([(np.log(k), (v + self.vol_shift) ** 2) for k, v in zip(strikes, vols, strict=True) if v]).T
            by_tenor[years_of(tenor)] = through(x - self.log_growth(years_of(tenor)), y, log_strikes)
        shares = [between_tenors({other: float(other == tenor) for other in by_tenor}, time) for tenor in by_tenor]
        return time * np.dot(np.transpose(shares), list(by_tenor.values())).squeeze()

    def performance(self, time, scores, rate_shift):
        """Price over initial level at these normal scores, by inverting the law that its calls imply."""
        grid = np.linspace(-4, 2.5, 2601)
        deviation = np.sqrt(self.variance(grid, time))
        lower = -grid / deviation - deviation / 2
        below = ndtr(-lower) + np.exp(-(lower**2) / 2) / np.sqrt(2 * np.pi) * np.gradient(deviation, grid)
        if self.currency != self.cells["NoteCurrency"]:  # quanto: a drift of the Brownian motion
            scores, rate_shift = scores - self.fx_correlation * self.fx_vol * np.sqrt(time), 0.0
        log_return = np.interp(scores, ndtri(np.maximum.accumulate(below).clip(1e-12, 1 - 1e-12)), grid)
        return self.today * np.exp(log_return + self.log_growth(time, rate_shift))


def zero_rate(cells, currency, time):
    column = cells["Currencies"][0].index(currency)
    rows = zip(cells["RateTenors"], cells["ZeroRates"], strict=True)
    return between_tenors({years_of(tenor): rates[column] for (tenor,), rates in rows if tenor}, time)


class Note:
    """Change `assets`, `rate_shift` or `days_on`, before `simulate`, for a bumped value on the same draws."""

    def __init__(self, cells):
        self.cells, self.rate_shift, self.days_on = cells, 0.0, 0
        self.assets = [Asset(cells, slot) for slot, (name,) in enumerate(cells["Assets"]) if name]
        today, end, frequency = cells["ValuationDate"], cells["FinalDate"], cells["CouponsPerYear"] or 0
        count = round((end - cells["InitialDate"]).days / 365.25 * frequency)
        coupon_dates = [months_before(end, back * 12 // frequency) for back in range(count)]
        self.coupon_dates = [day for day in coupon_dates if day > today]
        self.fixings = [row for row in cells["Averaging"] if row[0]] or [[end, None]]

    def time(self, day):
        return ((day - self.cells["ValuationDate"]).days - self.days_on) / 365

    def discount(self, day):
        rate = zero_rate(self.cells, self.cells["NoteCurrency"], self.time(day)) + self.rate_shift
        return np.exp(-(rate + self.cells["FundingSpread"]) * self.time(day))

    def simulate(self, power=17):
        """On 2^power Sobol points."""
        cells, rows = self.cells, [asset.row + 1 for asset in self.assets]
        correlation = [[cells["Correlation"][max(i, j)][min(i, j)] for j in rows] for i in rows]
        observed = self.coupon_dates if cells["CouponBarrier"] else []
        # Latest first, by Brownian bridge, so that the best Sobol dimensions decide the most.
        days = sorted({*observed, *(day for day, level in self.fixings if level is None)}, reverse=True)
        draws = (
            normals(len(days) * len(rows), power).reshape(-1, len(days), len(rows)) @ np.linalg.cholesky(correlation).T
        )
        levels, scores, later = {}, 0.0, np.inf
        for index, day in enumerate(days):
            time = self.time(day)
            scores, later = np.sqrt(time / later) * scores + np.sqrt(1 - time / later) * draws[:, index], time
            each = [asset.performance(time, scores[:, at], self.rate_shift) for at, asset in enumerate(self.assets)]
            if cells["Underlying"] == "Basket":
                levels[day] = np.dot([asset.weight for asset in self.assets], each)
            else:
                levels[day] = (np.min if cells["Underlying"] == "Worst-of" else np.max)(each, axis=0)
        self.final = sum(levels[day] if level is None else level for day, level in self.fixings) / len(self.fixings)
        chances = [np.mean(levels[day] >= cells["CouponBarrier"]) if observed else 1 for day in self.coupon_dates]
        paid = [chance * self.discount(day) for chance, day in zip(chances, self.coupon_dates, strict=True)]
        self.annuity = sum(paid) / (cells["CouponsPerYear"] or 1)
        return self

    def redemption(self, participation=None):
        cells, final, level = self.cells, self.final, self.cells["ProtectionLevel"] or 1
        rise = (participation or cells["Participation"] or 0) * np.maximum(
            final - (cells["ParticipationStrike"] or 1), 0
        )
        kept = {
            "None": np.minimum(final, 1),
            "Buffer": np.minimum(final + 1 - level, 1),
            "Geared buffer": np.minimum(final / level, 1),
            "Barrier": np.where(final < level, final, 1),
            "Full": 1,
        }[cells["Protection"]]
        return np.clip(kept + rise, cells["RedemptionFloor"] or 0, cells["RedemptionCap"] or np.inf)

    def value(self, participation=None, coupon=None):
        coupons = (coupon or self.cells["CouponRate"] or 0) * self.annuity
        return self.discount(self.cells["FinalDate"]) * self.redemption(participation).mean() + coupons
