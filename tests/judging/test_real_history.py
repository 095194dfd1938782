"""Five years of a real FID (Open Grid Europe GmbH's measurements), which are not part of this repository."""

import subprocess
import sys

from support import SHARED, needs_shared


@needs_shared
def test_the_real_history_imports_whole_and_stays_quiet(bench):
    subprocess.run([sys.executable, SHARED / "real" / "make-feed", bench.feed], check=True, capture_output=True)
    assert "15473 stored, 0 duplicate, 0 rejected. New runs: 15473" in bench.take(bench.feed)
    # The notes that come with the data count 3 on peak area and none on retention time, with these lines.
    assert [each["check"] for each in bench.export("incidents", severity="action")] == ["response_factor"] * 3
    assert bench.export("incidents", check="retention_time") == []
    assert bench.sql("SELECT DISTINCT component FROM current_points WHERE advisory") == [("2-methylpropane",)]
    assert any("no amounts" in note for note in bench.status()["control-gas-fid"]["coverage"])
