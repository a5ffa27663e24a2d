"""Time the fitting of smiles, and what follows from a cached fit. Prints a Markdown table."""

import itertools
import os
from collections.abc import Callable

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from timing import seconds

from xlmdn.market.curves import Curve
from xlmdn.market.smile import SmileQuotes, Smiles

TENORS = np.array([1 / 26, 1 / 12, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0])
MONEYNESS = np.linspace(0.7, 1.3, 13)
EVENT_VOLS = np.array([0.5855, 0.6901, 0.832, 0.9774, 1.0699, 1.0861, 1.0317, 0.9239, 0.7976, 0.6875, 0.6056])
RATE, DIVIDENDS = Curve.flat(np.array([0.03])), Curve.flat(np.array([0.01]))
generator = np.random.default_rng(0)


def index_quotes() -> SmileQuotes:
    """A fresh SSVI surface with an index's skew, and noise of a tenth of a vol point."""
    tenors, moneyness = (axis.ravel() for axis in np.meshgrid(TENORS, MONEYNESS))
    vol, skew = generator.uniform(0.18, 0.4), generator.uniform(-0.8, -0.4)
    scaled = generator.uniform(0.6, 1.1) * np.log(moneyness) / (vol * np.sqrt(tenors))
    vols = vol * np.sqrt(0.5 * (1 + skew * scaled + np.sqrt((scaled + skew) ** 2 + 1 - skew**2)))
    return SmileQuotes(tenors, moneyness, vols + generator.normal(0.0, 0.001, len(vols)))


def fit(quotes: list[SmileQuotes]) -> Smiles:
    return Smiles(
        [f"Asset {asset + 1}" for asset in range(len(quotes))],
        quotes,
        lambda tenors: RATE.integral(tenors) - DIVIDENDS.integral(tenors),
    )


def main() -> None:
    quotes, year, ticks = [index_quotes() for _ in range(4)], np.ones(1), itertools.count()
    smiles = fit(quotes)
    vol_shift, rate_shift = np.zeros((34, 4)), np.zeros(34)
    vol_shift[:8], rate_shift[8:10] = 0.002 * np.vstack((np.eye(4), -np.eye(4))), (0.002, -0.002)
    slides = np.outer(rate_shift, smiles.tenors)[..., None]

    def fresh(rows: int) -> np.ndarray:
        return np.full(rows, 0.8 + 1e-6 * next(ticks))

    def book() -> None:
        unseen = fit([index_quotes() for _ in range(4)])
        for _ in range(50):
            unseen.quantiles(generator.uniform(0.02, 2.0, 2000))

    def event() -> Smiles:
        vols = EVENT_VOLS + generator.uniform(0.0, 1e-5)
        return fit([SmileQuotes(np.full(len(vols), 1 / 52), np.linspace(0.8, 1.2, len(vols)), vols)])

    wide = fit([index_quotes() for _ in range(60)])
    wide_shift = 0.002 * np.vstack((np.zeros(60), np.eye(60), -np.eye(60)))
    rows: list[tuple[str, Callable[[], object]]] = [
        ("First fit, 10 assets by 8 tenors by 13 strikes", lambda: fit([index_quotes() for _ in range(10)])),
        ("4 cached fits, and quantiles at a known maturity", lambda: fit(quotes).quantiles(year)),
        ("4 cached fits, and quantiles at a new maturity", lambda: fit(quotes).quantiles(fresh(1))),
        ("34 new bumped rows of 4 assets", lambda: smiles.quantiles(fresh(34), vol_shift, slides)),
        ("121 bumped rows of 60 assets", lambda: wide.quantiles(fresh(121), wide_shift)),
        ("32 new dates of 4 assets", lambda: smiles.quantiles(fresh(32) * np.arange(1, 33) / 32)),
        ("First fit of a smile with two peaks", event),
        ("First fit of 4 assets, and 100,000 maturities", book),
    ]
    print("| Work | ms |\n|---|---|")
    for label, run in rows:
        print(f"| {label} | {1e3 * seconds(run):.3g} |")


if __name__ == "__main__":
    main()
