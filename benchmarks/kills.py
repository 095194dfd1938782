"""Kill imports and live services at random moments, and compare what is left with an undisturbed import.

python benchmarks/kills.py [--kills 100] [--seed 1]
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from datetime import timedelta
from pathlib import Path

from import_speed import GCQC, START

from gcqc.simulator.fleet import FLEET, SEED
from gcqc.simulator.instrument import Instrument
from gcqc_core.settings.layout import ENDPOINT
from gcqc_ingest.formats.iso23219.writer import write_runs

KILLS_PER_SITE, DAYS = 10, 40
COMPARED = ("runs", "peaks", "properties", "findings")


def gcqc(*arguments, allowed=(0,)):
    done = subprocess.run([*GCQC, *map(str, arguments)], capture_output=True, encoding="utf-8")
    if done.returncode not in allowed:
        sys.exit(f"gcqc {arguments[0]} failed: {done.stdout}{done.stderr}")
    return done.stdout


def simulated(chance):
    """The files of an online and a lab GC, by name and in random order, some of them bad; and certificates."""
    files, certificates = {}, []
    for design in (FLEET[0], FLEET[5]):
        instrument = Instrument(design, START, SEED)
        for number, run in enumerate(instrument.runs(START, START + timedelta(days=DAYS))):
            files[f"{design.name}/{number}.xml"] = write_runs([run])
        files |= {f"{design.name}/copy.xml": files[f"{design.name}/0.xml"], f"{design.name}/rubbish.xml": b"%PDF"}
        certificates += [(each.use, write_runs([instrument.certificate(each)])) for each in design.references]
    return chance.sample(sorted(files.items()), len(files)), certificates


def new_site(site, certificates):
    for use, content in certificates:
        site.with_suffix(".xml").write_bytes(content)
        gcqc("cylinder", "add", site.with_suffix(".xml"), "--use", use, "--site", site)
    return site


def write(feed, files, pause=0.0):
    for name, content in files:
        (feed / name).parent.mkdir(parents=True, exist_ok=True)
        (feed / name).write_bytes(content)
        time.sleep(pause)


def killed_import(site, feed, files, seconds):
    """Returns whether it was still at work."""
    write(feed, files)
    process = subprocess.Popen(
        [*GCQC, "import", feed, "--site", site], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    time.sleep(seconds)
    process.kill()
    return process.wait() < 0


def killed_service(site, feed, files, chance):
    (site / ENDPOINT).unlink(missing_ok=True)
    command = [*GCQC, "serve", feed, "--site", site, "--port", "0"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while not (site / ENDPOINT).exists():
        if process.poll() is not None:
            sys.exit("gcqc serve did not start.")
        time.sleep(0.02)
    before = chance.randrange(len(files))
    write(feed, files[:before], pause=2 / len(files))
    process.kill()
    write(feed, files[before:])
    return process.wait() < 0


def record_of(site, feed):
    """After a last import, which nobody disturbs."""
    gcqc("import", feed, "--site", site, allowed=(1,))
    gcqc("verify", "--site", site)
    files = json.loads(gcqc("export", "files", "--format", "json", "--site", site))
    tables = {table: gcqc("export", table, "--site", site) for table in COMPARED}
    paths = sorted(str(Path(each["path"]).relative_to(feed)) for each in files)
    return tables | {"paths": paths, "outcomes": Counter(each["outcome"] for each in files)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    chance, kills = random.Random(options.seed), 0
    files, certificates = simulated(chance)
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch).resolve()
        write(work / "feed", files)
        site, started = new_site(work / "site", certificates), time.monotonic()
        gcqc("import", work / "feed", "--site", site, allowed=(1,))
        seconds, expected = time.monotonic() - started, record_of(site, work / "feed")
        if expected["paths"] != sorted(name for name, _ in files):
            sys.exit("The undisturbed import did not account for each file once.")
        while kills < options.kills:
            site, feed = new_site(work / f"site-{kills}", certificates), work / f"feed-{kills}"
            rounds = min(KILLS_PER_SITE, options.kills - kills)
            for number in range(rounds):
                feed.mkdir(exist_ok=True)
                if chance.random() < 0.5:
                    kills += killed_import(site, feed, files[number::rounds], seconds * chance.uniform(0.25, 0.9))
                else:
                    kills += killed_service(site, feed, files[number::rounds], chance)
            found = record_of(site, feed)
            if differing := [name for name in expected if found[name] != expected[name]]:
                sys.exit(f"After {kills} kills these differ: {', '.join(differing)}.")
            print(
                f"{kills} kills: each of {len(files)} files once, the record whole, and {', '.join(COMPARED)} equal.",
                flush=True,
            )


if __name__ == "__main__":
    main()
