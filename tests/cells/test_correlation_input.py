from itertools import combinations

import numpy as np
import pytest
from untidy_sheets import (
    CLEAN,
    NAMES,
    assert_refused,
    assert_same,
    explained,
    framed,
    moments,
    titled,
    turned,
    with_cell,
)

MATRIX = CLEAN["correlation"]
INVALID = [[1.0, 1.0, 0.0], [1.0, 1.0, 1.0], [0.0, 1.0, 1.0]]
LOWER = [[1, None, None], [0.5, 1, None], [0.3, -0.1, 1]]
BELOW = [[None] * 3, [0.5, None, None], [0.3, -0.1, None]]
NAMINGS = {
    "none": lambda rows: rows,
    "top": lambda rows: [NAMES, *rows],
    "side": lambda rows: [[name, *row] for name, row in zip(NAMES, rows, strict=True)],
    "both": lambda rows: [[None, *NAMES], *NAMINGS["side"](rows)],
    "corner": lambda rows: [["ρ", *NAMES], *NAMINGS["side"](rows)],
}


def flat(weights, correlation):
    return {"weights": weights, "vols": 1.0, "correlation": correlation, "rate": 0.0, "dividends": 0, "spots": 0}


def matrix_of(value, options=None, size=3):
    """The correlations that price, from the variance of each pair's sum."""
    matrix = np.eye(size)
    for pair in combinations(range(size), 2):
        deviation = moments(options, **flat(np.isin(range(size), pair) * 1.0, value))[1]
        matrix[pair] = matrix[pair[::-1]] = np.log(deviation**2 / 2 - np.e + 2)
    return matrix


def repair(value, options=None, size=3):
    return explained(options, **flat([1.0] * size, value)).get("Correlation repair")


@pytest.mark.parametrize("weights", [CLEAN["weights"], [NAMES, *CLEAN["weights"]]])
@pytest.mark.parametrize("untidy", [list, framed, titled])
@pytest.mark.parametrize("naming", NAMINGS)
@pytest.mark.parametrize("rows", [MATRIX, LOWER, turned(LOWER), BELOW, turned(BELOW)])
def test_a_matrix_or_either_triangle_is_read_with_or_without_names(rows, naming, untidy, weights):
    assert_same(moments(weights=weights, correlation=untidy(NAMINGS[naming](rows))), moments())


@pytest.mark.parametrize(
    "rows",
    [
        [[0.5], [0.3, -0.1]],
        [[0.5, 0.3], [None, -0.1]],
        [[None, "Alpha", "Beta"], ["Beta", 0.5], ["Gamma", 0.3, -0.1]],
        [[None, "Beta", "Gamma"], ["Alpha", 0.5, 0.3], ["Beta", None, -0.1]],
        [[None, 0.5, 0.3], [0.5, None, -0.1], [0.3, -0.1, None]],
    ],
)
def test_the_diagonal_may_be_left_out(rows):
    assert_same(matrix_of(rows), MATRIX)


@pytest.mark.parametrize(
    "value",
    [
        0.4,
        "40%",
        [[0.4]],
        [["Correlation", 0.4]],
        [[None, 0.4], [None, None]],
        [[None, "A"], ["B", 0.4]],
        [["A", "B"], [1, 0.4], [0.4, 1]],
        [[7203, 6758], [1, 0.4], [0.4, 1]],
        [["A", 1], ["B", 0.4, 1]],
    ],
)
def test_two_assets_take_every_layout(value):
    assert_same(matrix_of(value, size=2), [[1, 0.4], [0.4, 1]])


@pytest.mark.parametrize(
    ("value", "fragments"),
    [
        (1.2, ["1.2", "beyond ±1"]),
        (40, ["40", "percent=correlation"]),
        (True, ["TRUE"]),
        (0.04 * np.array(MATRIX), ["row 1, column 1", "0.04", "covariance"]),
        (with_cell(MATRIX, 0, 1, 0.6), ["row 1, column 2", "0.6", "0.5", "asymmetric"]),
        ([[400, 120, 110], [120, 900, 130], [110, 130, 1600]], ["400", "covariance"]),
        (np.tril(MATRIX), ["asymmetric"]),
        (with_cell(LOWER, 2, 0, 3.16), ["row 3, column 1", "3.16", "beyond ±1"]),
        (with_cell(LOWER, 2, 0, None), ["asset 1 and asset 3", "blank"]),
        (with_cell(MATRIX, 0, 2, "high"), ["row 1, column 3", "high"]),
        (with_cell(MATRIX, 1, 0, "#N/A"), ["row 2, column 1", "#N/A"]),
        ([[None] * 3, [0.4], []], ["row 2, column 1", "triangle"]),
        ([[1, None], [0.5, 1]], ["2 assets", "3 assets"]),
        (np.eye(4), ["4 assets", "3 assets"]),
        (MATRIX[:2], ["2×3"]),
        ([[0.5, 0.3, -0.1]], ["1×3"]),
        ([NAMES], ["3 names"]),
        (with_cell(NAMINGS["both"](MATRIX), 2, 0, "Betta"), ["Beta", "one edge"]),
        (with_cell(NAMINGS["both"](MATRIX), 2, 0, "alpha"), ["row 3, column 1", "alpha"]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_no_correlation_matrix_is_refused_even_with_repair(value, fragments):
    assert_refused(lambda: matrix_of(value, "repair=nearest"), "correlation", *fragments)


def test_fractions_are_not_divided_by_a_stray_percent_option():
    assert_refused(lambda: matrix_of(MATRIX, "percent=correlation"), "fractions already")


def test_a_singular_matrix_passes_unchanged():
    loadings = np.random.default_rng(0).normal(size=(12, 2))
    matrix = np.corrcoef(np.c_[loadings, -loadings.sum(axis=1)])
    matrix = np.triu(matrix, 1) + np.triu(matrix, 1).T + np.eye(12)
    assert_same(matrix_of(matrix, size=12), matrix)
    assert repair(matrix, size=12) is None


def test_rounding_is_mended_and_reported():
    np.testing.assert_allclose(matrix_of(-0.5004), 1.5 * np.eye(3) - 0.5, atol=1e-8)
    assert "0.0004" in repair(-0.5004)
    assert_same(matrix_of(np.full((3, 3), 1 + 1e-9)), 1)


@pytest.mark.parametrize("value", [INVALID, -0.501])
def test_an_invalid_matrix_is_refused_by_default(value):
    assert_refused(lambda: matrix_of(value), "correlation", "eigenvalue", "repair=nearest")


def test_repair_gives_highams_published_answer_and_reports_the_change():
    """Higham (2002), section 4: entries 0.7607 and 0.1573, at a distance of 0.5278."""
    found = matrix_of(INVALID, "repair=nearest")
    np.testing.assert_allclose(found, [[1, 0.7607, 0.1573], [0.7607, 1, 0.7607], [0.1573, 0.7607, 1]], atol=5e-5)
    assert all(figure in repair(INVALID, "repair=nearest") for figure in ("0.2393", "0.5278"))


@pytest.mark.parametrize("size", [4, 15])
def test_no_correlation_matrix_is_nearer_than_the_nearest(size):
    rng = np.random.default_rng(size)
    upper = np.triu(rng.uniform(-1, 1, (size, size)), 1)
    given = upper + upper.T + np.eye(size)
    nearest = matrix_of(given, "repair=nearest", size)
    assert np.linalg.eigvalsh(nearest)[0] > -1e-9
    # The optimality condition: nearest − given + a diagonal is positive semi-definite, and orthogonal to nearest.
    multiplier = nearest - given - np.diag(np.diag((nearest - given) @ nearest))
    assert np.linalg.eigvalsh(multiplier)[0] > -1e-7 and np.abs(multiplier @ nearest).max() < 1e-7
