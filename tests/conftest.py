import os
import time

import pytest
from hypothesis import HealthCheck, settings

from support import Bench

os.environ["TZ"] = "UTC"  # a new site takes the machine's zone, here and in the commands that tests start
if hasattr(time, "tzset"):
    time.tzset()

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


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
