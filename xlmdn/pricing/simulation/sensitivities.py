"""The derivatives of a payoff's mean with respect to the holdings' law, all from one pass.

For normals with covariance C, ∂E[f]/∂Cᵢⱼ = ½ E[∂ᵢ∂ⱼf] (Price, 1958). So the second derivatives that give the gammas
also give what any move in vols or correlations does to the price, even where the matrix is singular.
"""

from typing import NamedTuple

from xlmdn.arrays import Array

DELTA_PRECISION = 2.5  # of a probability, beside a digital's. A delta errs as that does, and should stay within 1 bp


class Sensitivities(NamedTuple):
    """Of one row with k holdings. Nothing is discounted."""

    value: float
    decay: float  # its change by tomorrow
    deltas: Array  # (k,): Fᵢ ∂V/∂Fᵢ
    # (k, k): Fᵢ Fⱼ ∂²V/∂Fᵢ∂Fⱼ. Where a spot's move reshapes its law, each holding counts by its `stretch`, which is
    # d log(holding) / d log(forward) at its own score.
    gammas: Array
    couplings: Array  # (k, k): ∂V/∂ of each entry of the matrix that joins the holdings
    reshaped: Array  # (moves, k): what each move adds through a holding's own law, beyond its forward and that matrix
