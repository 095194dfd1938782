import os
import time

import pytest
from hypothesis import HealthCheck, settings

from receivers import Hook
from support import Bench, calibration, day

os.environ["TZ"] = "UTC"  # a new site takes the machine's zone, here and in the commands that tests start
if hasattr(time, "tzset"):
    time.tzset()

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """All tests in these folders need a running service or a browser."""
    for item in items:
        if item.path.parent.name in ("dashboard", "server", "releases"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def bench(tmp_path):
    bench = Bench(tmp_path)
    yield bench
    bench.close()


@pytest.fixture
def whole_method(bench):
    """The bench's online analysers, too, are held to the whole of GOST R 57975.1."""
    bench.preamble = 'profile = "gost-57975"\n'
    bench.configure("")


@pytest.fixture
def lab(bench):
    """A lab with REF-1 registered, and a good calibration at minute 0 of day 0."""
    bench.register()
    bench.add(calibration(day(0)))
    return bench


@pytest.fixture
def hook(bench):
    """A webhook on loopback, which is the bench's only channel."""
    with Hook() as hook:
        hook.settings = f'[[channels]]\nurl = "{hook.url}"'
        bench.configure(hook.settings)
        yield hook
