"""The nearest correlation matrix."""

import numpy as np

from xlmdn.arrays import Array

_TOLERANCE = 1e-10
_MOST_STEPS = 1000


def nearest_correlation(matrix: Array) -> Array:
    """The correlation matrix (n, n) nearest to a symmetric matrix, in the Frobenius norm.

    Higham (2002), "Computing the nearest correlation matrix", algorithm 3.3: project in turn onto the positive
    semi-definite matrices, with Dykstra's correction, and onto those with a unit diagonal.
    """
    # The second projection moves only the diagonal, so the corrected iterate is the input with another diagonal.
    corrected = matrix.copy()
    diagonal = np.diag_indices(len(matrix))
    for _ in range(_MOST_STEPS):
        eigenvalues, vectors = np.linalg.eigh(corrected)
        semidefinite = (vectors * np.maximum(eigenvalues, 0.0)) @ vectors.T
        shortfall = 1.0 - semidefinite[diagonal]
        if np.abs(shortfall).max() < _TOLERANCE:
            break
        corrected[diagonal] += shortfall
    # Scaling keeps the matrix semi-definite, so the result is valid even if the steps ran out.
    scale = np.sqrt(semidefinite[diagonal])
    nearest = np.clip((semidefinite + semidefinite.T) / (2 * np.outer(scale, scale)), -1.0, 1.0)
    nearest[diagonal] = 1.0
    return nearest
