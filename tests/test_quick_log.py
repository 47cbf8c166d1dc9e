import numpy as np
import pytest
from gr_cogsched.core.quick_log import quick_log


def test_it_is_the_logarithm_over_the_whole_range():
    values = np.concatenate([np.geomspace(1e-300, 1e300, 2001), np.linspace(0.5, 2, 2001), [1 - 2.0**-53, 1 + 1e-9]])
    assert [quick_log(value) for value in values] == pytest.approx(np.log(values), rel=1e-11, abs=0)
