import numpy as np
import pytest

from synchronous_ins_ros.offline.decimals import csv_lines, in_units


@pytest.mark.parametrize("largest", [-5, 0, 3, 5])
def test_the_text_is_that_of_percent_f(largest):
    random = np.random.default_rng(0)
    values = random.normal(size=(300, 4)) * 10.0 ** random.uniform(-6, largest, size=(300, 4))
    values[0] = [0.0, 9.99996, -100.0, 0.99999999996]
    text = csv_lines([(in_units(values[:, :3], 4), 4), (in_units(values[:, 3:], 9), 9)]).decode()
    plain = "".join("{:.4f},{:.4f},{:.4f},{:.9f}\n".format(*row) for row in values)
    assert text == plain.replace("-0.0000,", "0.0000,").replace("-0.000000000\n", "0.000000000\n")


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e12])
def test_what_is_no_modest_number_is_left_to_the_caller(value):
    assert in_units(np.array([[1.0, value]]), 4) is None
