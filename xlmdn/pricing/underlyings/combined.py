"""The underlying on one date that each value of the option `combine` stands for."""

from xlmdn.pricing.underlyings.base import Underlying
from xlmdn.pricing.underlyings.extreme import BEST, WORST
from xlmdn.pricing.underlyings.sum import SUM

COMBINED: dict[str, Underlying] = {"sum": SUM, "worst": WORST, "best": BEST}
