"""The checks' own statistics, beside numpy's."""

import numpy as np
import pytest

from synchronous_ins_ros.navigation.checks.regression import quantile


@pytest.mark.parametrize("share", [0.0, 0.5, 0.8, 1.0])
@pytest.mark.parametrize("count", [1, 2, 5, 6, 101])
def test_a_quantile_is_numpys(count, share):
    values = np.random.default_rng(count).normal(size=count)
    assert quantile(values, share) == pytest.approx(np.quantile(values, share), abs=1e-12)


def test_no_values_have_no_quantile():
    assert np.isnan(quantile(np.array([])))
