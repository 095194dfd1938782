"""Whether simulated breakdowns are found in time, through real files. `detection_simulated.py` runs it.

Each trial draws a healthy analyser, a time and a size, and returns whether the right incident is open by its deadline.
"""

import math
import random
import re
from dataclasses import replace
from datetime import timedelta
from functools import partial
from itertools import islice

from line_faults import LINE_TRIALS
from simulated_feed import WRITTEN_AFTER, feed_of
from simulated_site import START

from gcqc.simulator.fleet import SEED
from gcqc.simulator.instrument import Fault
from gcqc.simulator.online import OnlineInstrument
from gcqc.simulator.plants import SET_UPS, healthy_design
from gcqc_ingest.formats.iso23219.writer import write_runs

DAY = timedelta(days=1)
SPARSE = [name for name, each in SET_UPS.items() if each.days == 365 and not each.twin]
RAW = [name for name in SPARSE if not SET_UPS[name].export.is_normalised]
CHARTED_DAILY = [name for name in SPARSE if (own := SET_UPS[name].calibration).exported and own.every_days == 1]
LOSABLE = ("ethane", "propane", "nitrogen", "carbon_dioxide", "C6+")
LEAST_LOSABLE = 0.02  # mol %; a trace may fall below the detection limit by itself
SILENT_AFTER_CYCLES = 5


def instrument_of(design, chance, **fault):
    return OnlineInstrument(replace(design, fault=Fault(**{"day": 0} | fault)), START, chance.randrange(10**9))


def time_of(day):
    return START + day * DAY


def next_runs(instrument, day, number):
    return list(islice(instrument.runs(time_of(day), time_of(day + 2)), number))


def day_before_samples(design, chance):
    """Return a random day whose next four runs are samples, so that a deadline in runs means the same for all."""
    while True:
        day = chance.uniform(5, 20)
        if not any(run.cylinder for run in next_runs(OnlineInstrument(design, START, 0), day, 4)):
            return day


def without_checksum(content):
    return content[: content.rindex(b"<!--")]


def lost_peak(chance, *, is_normalised, has_calibrations):
    """Expect an action at the first sample that lacks the peak."""
    component = chance.choice(LOSABLE)
    names = [
        name
        for name in SPARSE
        if SET_UPS[name].export.is_normalised == is_normalised
        and bool(SET_UPS[name].calibration.exported) == has_calibrations
    ]
    while True:  # until the line holds some of it to lose
        design, day = healthy_design(chance.choice(names), chance), chance.uniform(5, 30)
        instrument = instrument_of(design, chance, day=day, areas={component: -1})
        gases = [instrument.stream_gas(stream, day + n / 4) for stream in design.streams for n in range(-4, 2)]
        if min(gas[component] for gas in gases) >= LEAST_LOSABLE:
            break
    with feed_of(instrument) as feed:
        feed.load(instrument.runs(START, time_of(day)))
        was_open = feed.open_action("lost_peak")
        for run in instrument.runs(time_of(day), time_of(day + 1)):
            feed.load([run])
            if not run.cylinder:
                break
        return not was_open and bool(feed.open_action("lost_peak"))


def no_result(chance, kind):
    """Expect an action by a stream's third run with no usable result."""
    design = healthy_design(chance.choice(SPARSE), chance)
    day, text = day_before_samples(design, chance), chance.choice((b"n.d.", b"NaN", b"ERR", b"-9999"))
    instrument = instrument_of(design, chance, day=day, areas={"methane": -1} if kind == "no methane" else {})
    with feed_of(instrument) as feed:
        feed.load(instrument.runs(START, time_of(day)))
        was_open = feed.open_action("no_result")
        for run in next_runs(instrument, day, 3 * len(design.streams)):
            content = write_runs([replace(run, peaks=() if kind == "no peaks" else run.peaks, properties=())])
            if kind == "unreadable":
                content = re.sub(rb"(?<=<value>)[^<]+", text, without_checksum(content))
            feed.deliver(content, run.time)
        return not was_open and bool(feed.open_action("no_result"))


def wrong_clock(chance, kind):
    """Expect a `sum` action and a `clock` incident by the third file with a wrong stamp. The raw sum is 90."""
    design = healthy_design(chance.choice(RAW), chance)
    day = day_before_samples(design, chance)
    days_off = math.exp(chance.uniform(math.log(3 * design.cycle / DAY), math.log(3650)))
    jump = timedelta(seconds=round(days_off * DAY.total_seconds()))
    first = next_runs(OnlineInstrument(design, START, 0), day, 1)[0].time
    failing_from = (first - START + design.cycle / 2) / DAY if kind == "future" else day
    instrument = instrument_of(design, chance, day=failing_from, sample_loss=0.1)
    history, runs = list(instrument.runs(START, time_of(day))), next_runs(instrument, day, 4)
    stamps = {
        "set back": [run.time - jump for run in runs[:3]],
        "frozen": chance.choice(([history[-1].time] * 3, [runs[0].time] * 4)),
        "future": [runs[0].time + jump, runs[1].time, runs[2].time],
    }[kind]
    with feed_of(instrument) as feed:
        feed.load(history)
        was_open = feed.incidents("clock") or feed.open_action("sum")
        for run, stamp in zip(runs, stamps, strict=False):
            feed.deliver(write_runs([replace(run, time=stamp)]), run.time)
        return not was_open and bool(feed.open_action("sum") and feed.incidents("clock"))


def silence(chance, kind):
    """Expect no action one cycle after the last run, and one from the fifth cycle on that nothing old resolves."""
    design, day = healthy_design(chance.choice(SPARSE), chance), chance.uniform(15, 25)
    instrument = instrument_of(design, chance)
    runs = list(instrument.runs(START, time_of(day)))
    if kind == "five files":
        runs = runs[-5:]
    if kind == "earlier outages":
        for begin in (day - chance.uniform(11, 13), day - chance.uniform(5, 7)):
            since, until = time_of(begin), time_of(begin + chance.uniform(1.5, 3.5))
            runs = [run for run in runs if not since <= run.time < until]
    last, old_arrives = runs[-1].time, chance.randrange(2, SILENT_AFTER_CYCLES + 3)
    with feed_of(instrument) as feed:
        if kind == "cumulative file":
            feed.deliver(write_runs(runs), last)
        else:
            paths = feed.load(runs)
        states = []
        for cycle in range(1, SILENT_AFTER_CYCLES + 4):
            feed.wait_until(last + cycle * design.cycle)
            if cycle == old_arrives and kind in ("old file", "re-sent export"):
                send_old_data(feed, kind, instrument_of(design, chance), paths, chance)
            states.append(feed.open_action("silent"))
        late = states[SILENT_AFTER_CYCLES - 1 :]
        return not states[0] and all(late) and len(feed.incidents("silent")) == 1


def send_old_data(feed, kind, instrument, paths, chance):
    """Copy in a run of long ago, with or without its file's time; or export a recent run again with a new comment."""
    if kind == "old file":
        run = instrument.sample(START, next(iter(instrument.design.streams)))
        run = replace(run, time=START - chance.randrange(30, 800) * DAY)
        feed.write(write_runs([run]), chance.choice((feed.now, run.time + WRITTEN_AFTER)))
    else:
        path = chance.choice(paths[-5:])
        content = without_checksum(path.read_bytes()).replace(b"<iso23219>", b"<iso23219><!-- exported again -->")
        feed.write(content, feed.now, chance.choice((path, None)))
    feed.read()


def hourly_control(chance):
    """Expect an action within two days of a shift of 4 to 8 % in all retention times."""
    design, day = healthy_design("hourly-control", chance), chance.uniform(7, 25)
    instrument = instrument_of(design, chance, day=day, retention=chance.choice((-1, 1)) * chance.uniform(0.04, 0.08))
    with feed_of(instrument) as feed:
        feed.load(instrument.runs(START, time_of(day)))
        was_open = feed.open_action("retention_time")
        feed.load(instrument.runs(time_of(day), time_of(day + 2)))
        return not was_open and bool(feed.open_action("retention_time"))


def young_chart(chance):
    """Expect an action within three days of a 6 % shift in response, and the same one still open after twenty."""
    design, day = healthy_design(chance.choice(CHARTED_DAILY), chance), chance.uniform(5, 18)
    instrument = instrument_of(design, chance, day=day, sensitivity=chance.choice((-0.06, 0.06)))
    with feed_of(instrument) as feed:
        feed.load(instrument.runs(START, time_of(day + 3)))
        early = feed.open_action("response_factor")
        feed.load(instrument.runs(time_of(day + 3), time_of(day + 20)))
        late = feed.open_action("response_factor")
        return bool(early and late) and time_of(day) <= late.failed_at <= time_of(day + 3)


TRIALS = {
    **{
        f"lost peak: {amounts}, {calibrations}": partial(
            lost_peak, is_normalised=amounts == "normalised", has_calibrations=calibrations == "calibrations"
        )
        for amounts in ("raw", "normalised")
        for calibrations in ("calibrations", "no calibrations")
    },
    **{f"no result: {kind}": partial(no_result, kind=kind) for kind in ("no methane", "no peaks", "unreadable")},
    **{f"clock: {kind}": partial(wrong_clock, kind=kind) for kind in ("set back", "frozen", "future")},
    **{
        f"silence: {kind}": partial(silence, kind=kind)
        for kind in ("plain", "cumulative file", "five files", "earlier outages", "old file", "re-sent export")
    },
    "chart: hourly control": hourly_control,
    "chart: under 20 points": young_chart,
    **LINE_TRIALS,
}


def breakdowns(trials, names=TRIALS):
    """Print how many trials of each kind are found. A trial depends only on its kind and its number."""
    print(f"Simulated breakdowns that are found in time, of {trials} of each kind:")
    total = 0
    for name in names:
        missed = [n for n in range(trials) if not TRIALS[name](random.Random(f"{SEED} {name} {n}"))]
        total += trials - len(missed)
        print(f"  {name:40} {trials - len(missed):3}/{trials}", f"missed: {missed}" if missed else "", flush=True)
    print(f"Found: {total} of {trials * len(names)}")
