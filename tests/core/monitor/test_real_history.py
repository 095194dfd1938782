"""Five years of a real FID (Open Grid Europe GmbH's measurements), which are not part of this repository."""

import re
import subprocess
import sys

import pytest

from support import SHARED, drop, needs_shared

pytestmark = pytest.mark.slow


@needs_shared
def test_the_real_history_imports_whole_stays_quiet_and_shows_a_fault(bench):
    subprocess.run([sys.executable, SHARED / "real" / "make-feed", bench.feed], check=True, capture_output=True)
    assert "15473 stored, 0 duplicate, 0 rejected. New runs: 15473" in bench.take(bench.feed)
    # The notes that come with the data count at most 3 on peak area, 1 on relative area and none on retention time.
    assert 1 <= len(bench.export("incidents", severity="action")) <= 4
    assert bench.export("incidents", check="retention_time") == []
    assert bench.sql("SELECT DISTINCT component FROM current_points WHERE advisory") == [("2-methylpropane",)]
    assert any("no amounts" in note for note in bench.status()["control-gas-fid"]["coverage"])

    # Three more days of one cylinder, as a year before but with ethane 2.5 % up.
    for file in sorted(bench.feed.rglob("2023022[0-2]-*.xml")):
        if "KGM-11D-4" in (text := file.read_text()):
            text = re.sub(r"(C2H6.*?<peak_area>)([\d.]+)", lambda m: f"{m[1]}{float(m[2]) * 1.025}", text)
            drop(file.with_name(f"later-{file.name}"), text.replace("2023-02-", "2024-02-").encode())
    bench.take(*bench.feed.rglob("later-*.xml"), analyser="control-gas-fid")
    last = bench.export("incidents", severity="action")[-1]
    assert (last["check"], last["opened_at"][:10]) == ("relative_response", "2024-02-20")
    assert "ethane" in last["components"]
