import pytest

from support import calibration, day


@pytest.fixture
def lab(bench):
    """A lab with REF-1 registered, and a good calibration at minute 0 of day 0."""
    bench.register()
    bench.add(calibration(day(0)))
    return bench
