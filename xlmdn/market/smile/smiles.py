"""The vol model of quoted smiles, and the caches that spare it from refitting."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from xlmdn.arrays import Array
from xlmdn.cache import kept
from xlmdn.errors import InputError
from xlmdn.market.curves import VolCurve
from xlmdn.market.market import BadQuote
from xlmdn.market.smile.quantiles import SCORES, finer_scores
from xlmdn.market.smile.quotes import Quotes
from xlmdn.market.smile.surface import Surface

_FEW = 32  # distinct maturities that are worked out one by one; more are interpolated
_HIGHEST = 17.7  # a last quantile above this, or a median as far below 0, leaves 1e-4 of the forward off the scores


class SmileQuotes(NamedTuple):
    """One asset's quotes, in any order, as three arrays of (quotes,). A tenor with one quote is flat."""

    tenors: Array  # years
    moneyness: Array  # strike / spot, positive
    vols: Array


class Smiles:
    """A fitted surface for each asset.

    A tenor that cannot be fitted is left out, and its neighbours stand in for it: a market must heed `bad_quotes`.
    """

    kind: ClassVar[str] = "smile"

    def __init__(
        self, names: Sequence[str], quotes: Sequence[SmileQuotes], log_growth: Callable[[Array], Array]
    ) -> None:
        """`log_growth` gives log(forward / spot) at tenors (k,), as (k, 1 or assets)."""
        self._names = list(names)
        self.surfaces: list[Surface] = []
        self._elapsed = 0.0
        tenors = np.unique(np.concatenate([asset.tenors for asset in quotes]))
        log_forwards = log_growth(tenors).T
        for position, (name, asset) in enumerate(zip(names, quotes, strict=True)):
            log_forward = log_forwards[position % len(log_forwards)].take(tenors.searchsorted(asset.tenors))
            table = np.array((asset.tenors, np.log(asset.moneyness) - log_forward, asset.vols), dtype=float)
            self.surfaces.append(_fit(name, table.tobytes()))

    def select(self, assets: Array) -> "Smiles":
        """The same fits for the assets at these positions."""
        chosen = object.__new__(Smiles)
        chosen._names = [self._names[asset] for asset in assets]
        chosen.surfaces = [self.surfaces[asset] for asset in assets]
        chosen._elapsed = self._elapsed
        return chosen

    def later(self, years: float, slides: Array | None = None) -> "Smiles":
        """The smiles once this time has passed and its variance is spent, with quotes keeping dates and strikes.

        `slides` (tenors, 1 or assets) is how far each log forward has moved meanwhile.
        """
        for bad in self.bad_quotes:
            if bad.horizon < years < bad.until:  # the variance that is spent is not known
                raise InputError(bad.refusal)
        aged = self.select(np.arange(len(self._names)))
        aged._elapsed += years
        moves = np.broadcast_to(0.0 if slides is None else slides, (len(self.tenors), len(self.surfaces))).T
        aged.surfaces = [
            _later(surface, years, tuple(own[self.tenors.searchsorted(surface.tenors)]))
            for surface, own in zip(self.surfaces, moves, strict=True)
        ]
        return aged

    @property
    def bad_quotes(self) -> tuple[BadQuote, ...]:
        """The maturities of each asset that would draw on a tenor that cannot be fitted."""
        gaps = ((asset, gap) for asset, surface in enumerate(self.surfaces) for gap in surface.gaps)
        return tuple(BadQuote(asset, gap.after, gap.refusal, gap.before) for asset, gap in gaps)

    @property
    def is_flat(self) -> bool:
        """Whether `at_the_money` says all there is to say."""
        return all(surface.is_flat for surface in self.surfaces)

    @cached_property
    def at_the_money(self) -> VolCurve:
        """The fitted vols at the forward, a column per asset."""
        curve = _at_the_money(tuple(self.surfaces))
        return curve.later(self._elapsed) if self._elapsed else curve

    def slid_at_the_money(self, slides: Array) -> Array:
        """The quotes of `at_the_money` (rows, its tenors, assets), after `slides` as in `quantiles`."""
        found = np.empty((len(slides), *self.at_the_money.quotes.shape))
        for asset, surface in enumerate(self.surfaces):
            places = self.tenors.searchsorted(surface.tenors)
            distinct, rows = np.unique(slides[:, places, asset % slides.shape[2]], axis=0, return_inverse=True)
            vols = np.full((len(self.tenors), len(distinct)), np.nan)
            vols[places] = [fitted.vols(moved) for fitted, moved in zip(surface.slices, distinct.T, strict=True)]
            curve = VolCurve(self.tenors, vols, gaps=len(places) < len(vols))
            found[..., asset] = (curve.later(self._elapsed) if self._elapsed else curve).quotes.T[rows.ravel()]
        return found

    @cached_property
    def tenors(self) -> Array:
        """Those at which any asset is fitted, rising."""
        return np.unique(np.concatenate([surface.tenors for surface in self.surfaces]))

    def vols(self, maturity: Array, log_strikes: Array, asset: int) -> Array:
        """One asset's implied vols (rows, k) at maturities (rows,) and log(strike / forward) (rows, k)."""
        return self.surfaces[asset].vols(maturity, log_strikes)

    def quantiles(
        self, maturity: Array, vol_shift: Array | None = None, slides: Array | None = None, fineness: int = 1
    ) -> Array:
        """log(S(maturity) / forward) at SCORES, or at `finer_scores(fineness)`: (rows, assets, scores).

        `maturity` (rows,) is in years. `vol_shift` (rows, assets) is added to every implied vol. `slides`
        (rows, tenors, 1 or assets) is added to each log forward at `tenors`, while quotes keep their strikes.
        """
        result = np.empty((len(maturity), len(self.surfaces), len(finer_scores(fineness))))
        if vol_shift is None and slides is None and len(maturity) != 1:
            self._fill_unshifted(maturity, fineness, result)
        else:
            self._fill(maturity, vol_shift, slides, fineness, result)
        return result

    def require_in_reach(self, maturity: float) -> None:
        """Refuse a maturity at which much of an asset's forward lies beyond the last of SCORES."""
        quantiles = self.quantiles(np.array([maturity]))[0]
        too_wide = (quantiles[:, -1] > _HIGHEST) | (quantiles[:, len(SCORES) // 2] < -_HIGHEST)
        if too_wide.any():
            raise InputError(
                f"vols: the smile of {self._names[too_wide.argmax()]} is too wide to price at a maturity of "
                f"{maturity:g} years: vol·√maturity must stay under about 3. Shorten the maturity, or give vols as a "
                "term structure."
            )

    def describe(self) -> list[tuple[str, str]]:
        """A labelled row for each asset: its fit error, and any arbitrage that was smoothed."""
        pairs = zip(self._names, self.surfaces, strict=True)
        return [(f"Smile fit, {name}", surface.summary) for name, surface in pairs]

    def held(self, maturity: float) -> list[tuple[str, str]]:
        """A labelled row for each asset whose smile is held beyond its last tenor, to reach this maturity."""
        notes = (surface.held_note(maturity) for surface in self.surfaces)
        return [(f"Smile held, {name}", note) for name, note in zip(self._names, notes, strict=True) if note]

    def _fill(
        self, maturity: Array, vol_shift: Array | None, slides: Array | None, fineness: int, result: Array
    ) -> None:
        maturities = maturity.tolist()
        for asset, surface in enumerate(self.surfaces):
            shifts = [[0.0] * len(maturities) if vol_shift is None else vol_shift[:, asset].tolist()]
            if slides is not None:
                shifts += slides[:, self.tenors.searchsorted(surface.tenors), asset % slides.shape[2]].T.tolist()
            # Most rows of a set of Greeks leave any one asset as it was.
            distinct: dict[tuple[float, ...], int] = {}
            rows = [distinct.setdefault(case, len(distinct)) for case in zip(maturities, *shifts, strict=True)]
            if len(distinct) == fineness == 1:
                result[:, asset] = _one_law(surface, *distinct)
            elif distinct:
                result[:, asset] = _laws(surface, np.array(list(distinct)), fineness).take(rows, axis=0)

    def _fill_unshifted(self, maturity: Array, fineness: int, result: Array) -> None:
        distinct, rows = np.unique(maturity, return_inverse=True)
        table = np.empty((len(distinct), *result.shape[1:]))
        if len(distinct) <= _FEW or fineness > 1:
            self._fill(distinct, None, None, fineness, table)
        else:
            for asset, surface in enumerate(self.surfaces):
                surface.interpolate(distinct, table[:, asset])
        table.take(rows, axis=0, out=result, mode="clip")


@lru_cache(maxsize=512)
def _fit(name: str, table: bytes) -> Surface:
    """`table` holds three rows: tenors, log(strike / forward) and vols."""
    tenors, log_strikes, vols = np.frombuffer(table).reshape(3, -1)
    if not tenors.any():
        tenors = np.full(len(tenors), 1 / 365)  # beside later quotes, one at tenor 0 says nothing; alone, it is held
    slices = []
    for tenor in np.unique(tenors[tenors > 0]):
        rows = np.flatnonzero(tenors == tenor)
        rows = rows[np.lexsort((vols[rows], log_strikes[rows]))]
        slices.append(Quotes(float(tenor), log_strikes[rows], vols[rows]))
    return Surface(name, slices)


@kept
def _laws(surface: Surface, cases: Array, fineness: int) -> Array:
    """The quantiles for each row of `cases`: a maturity, a vol shift, and any slides."""
    slides = cases[:, 2:] if cases.shape[1] > 2 else None
    return surface.quantiles(cases[:, 0], cases[:, 1], slides, finer_scores(fineness))


@lru_cache(maxsize=1024)  # a network's price asks for one of each asset, and this finds it far sooner
def _one_law(surface: Surface, case: tuple[float, ...]) -> Array:
    return _laws(surface, np.array([case]), 1)


@lru_cache(maxsize=512)
def _later(surface: Surface, years: float, slides: tuple[float, ...]) -> Surface:
    return surface.later(years, np.array(slides)) if years or any(slides) else surface


@lru_cache(maxsize=16)
def _at_the_money(surfaces: tuple[Surface, ...]) -> VolCurve:
    tenors = np.unique(np.concatenate([surface.tenors for surface in surfaces]))
    vols = np.full((len(tenors), len(surfaces)), np.nan)
    for asset, surface in enumerate(surfaces):
        vols[tenors.searchsorted(surface.tenors), asset] = [fitted.at_the_money for fitted in surface.slices]
    return VolCurve(tenors, vols, gaps=True)
