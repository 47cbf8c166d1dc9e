import numpy as np
import pytest
from gr_cogsched.sensing.stream.history import History


@pytest.mark.parametrize("oversampling", [1, 4])
@pytest.mark.parametrize("beyond", [-0.49, -0.2, 0.0, 0.3, 0.49])
def test_a_window_is_as_late_as_the_history_says(beyond, oversampling):
    history = History(100, oversampling)
    history.set_time(1000, beyond)
    history.add((beyond + np.arange(80 * oversampling) / oversampling).astype(np.complex64))  # each item's own time
    assert history.read(1020, 10)[0].real == pytest.approx(20 + history.lateness(1030), abs=1e-4)
