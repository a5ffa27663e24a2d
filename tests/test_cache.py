"""The store of arrays keeps to its budget, and gives way to large work."""

import weakref

import numpy as np

from xlmdn.cache import forget, kept, make_room


@kept
def eight_megabytes(values):
    return np.resize(values, 10**6)


def test_equal_arrays_share_a_result_until_large_work_needs_the_room():
    first = eight_megabytes(np.arange(3.0))
    make_room(1e6)
    assert eight_megabytes(np.arange(3.0)) is first is not eight_megabytes(np.arange(3.0)[::-1])
    make_room(1e8)
    assert eight_megabytes(np.arange(3.0)) is not first


def test_old_results_are_freed_beyond_40_megabytes():
    results = [weakref.ref(eight_megabytes(np.full(1, float(value)))) for value in range(10)]
    assert [result() is not None for result in results] == [False] * 6 + [True] * 4
    forget()
