import numpy as np
import pytest
from traces import FOLDER, RUNS, trace


@pytest.mark.parametrize("name", RUNS)
def test_the_numbers_are_those_that_were_checked_in(name):
    stored = np.loadtxt(FOLDER / f"{name}.csv", delimiter=",", skiprows=1)
    advice = "If the change is meant, run `make traces` and read the diff."
    np.testing.assert_allclose(trace(name), stored, atol=2e-3, rtol=1e-4, err_msg=advice)
