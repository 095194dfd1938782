"""A simulated online analyser for whole scenarios. It shares no code with the product's simulator."""

import os
import random
from datetime import timedelta
from statistics import fmean

from gcqc.notifier import Notifier
from support import NOW, certificate, document, drop, peak, run

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
NAMES = ("N2", "CO2", "C2H6", "C3H8", "iC4", "nC4", "neo-C5", "iC5", "nC5", "C6+")


def gas_of(*amounts):
    """The amounts of `NAMES`, with methane to make up 100."""
    return dict(zip(NAMES, amounts, strict=True)) | {"CH4": round(100 - sum(amounts), 6)}


LINE = gas_of(1.2, 0.7, 3.9, 0.85, 0.12, 0.16, 0.004, 0.035, 0.028, 0.06)
LEAN = gas_of(0.8, 0.1, 1.3, 0.07, 0.009, 0.007, 0, 0.003, 0.002, 0.004)
LNG = gas_of(0.2, 0, 6.4, 1.9, 0.3, 0.45, 0, 0.015, 0.008, 0)
BLEND = gas_of(2.4, 1.1, 5.2, 1.05, 0.31, 0.29, 0.1, 0.1, 0.1, 0.035)  # as cylinders are sold: far from any line


def with_amounts(gas, **amounts):
    return gas_of(*((gas | amounts)[name] for name in NAMES))


def mixed(one, other, share):
    return {name: (1 - share) * x + share * other[name] for name, x in one.items()}


def every(step, count, until=NOW):
    return [until - n * step for n in range(count - 1, -1, -1)]


class Plant:
    """Each run is a file, whose modification time is the run's true time. `deliver` imports the new ones."""

    def __init__(self, bench, name="GC", blend=BLEND, *, normalises=False, noise=()):
        self.bench, self.name, self.blend, self.normalises, self.noise = bench, name, blend, normalises, dict(noise)
        self._chance, self._files, self._new = random.Random(name), 0, []
        self._response = {name: 4000 + 700 * n for n, name in enumerate(LINE)}
        self._factor = dict(self._response)

    def register(self, use="calibration"):
        gas = {name: x for name, x in self.blend.items() if x}
        self.bench.register(certificate("CAL", gas, {name: min(x / 100, 0.09) for name, x in gas.items()}), use)
        return self

    def _areas(self, gas, gain):
        """`gain` is a factor for all peaks, or factors by name."""
        gains = gain if isinstance(gain, dict) else dict.fromkeys(gas, gain)
        noisy = {name: x * self._chance.gauss(1, self.noise.get(name, 4e-4)) for name, x in gas.items()}
        return {name: x * self._response[name] * gains.get(name, 1) for name, x in noisy.items()}

    def _block(self, stamp, areas, *, late=1, absent=None, **parameters):
        """A peak that is not there is left out, or has the text `absent` for its amount."""
        amounts = {name: area / self._factor[name] for name, area in areas.items()}
        total = sum(amounts.values()) / 100 if self.normalises else 1
        peaks = [
            peak(name, f"{amounts[name] / total:.4f}", f"{(40 + 22 * n) * late:.2f}", f"{area:.1f}")
            if area
            else peak(name, absent)
            for n, (name, area) in enumerate(areas.items())
            if area or absent
        ]
        return run(stamp, *peaks, **parameters)

    def block(self, stamp, gas=LINE, gain=1, **how):
        return self._block(stamp, self._areas(gas, gain), **how)

    def write(self, time, *blocks):
        self._files += 1
        path = drop(self.bench.feed / self.name / f"{self._files:05}.xml", document(*blocks))
        os.utime(path, (time.timestamp(), time.timestamp()))
        self._new.append(path)

    def samples(self, times, gas=LINE, gain=1, clock=lambda time: time, **how):
        for time in times:
            self.write(time, self.block(clock(time), gas, gain, **how))
        return self

    def calibrate(self, end, gains=(1, 1, 1)):
        """An injection for each gain. The analyser then goes by their mean."""
        injections = [self._areas(self.blend, gain) for gain in gains]
        self._factor |= {name: fmean(each[name] for each in injections) / x for name, x in self.blend.items() if x}
        for time, areas in zip(every(5 * MINUTE, len(gains), end), injections, strict=True):
            self.write(time, self._block(time, areas, cylinder_number="CAL"))
        return self

    def days(self, count, until=NOW, gas=LINE, gain=1, injections=3):
        """Each day has a calibration, and then three samples."""
        for end in every(DAY, count, until):
            if injections:
                self.calibrate(end - 20 * HOUR, [gain] * injections)
            self.samples(every(8 * HOUR, 3, end), gas, gain)
        return self

    def deliver(self, expect=0):
        paths, self._new = self._new, []
        self.bench.take(*paths, expect=expect)
        return self

    def live(self, times, *gas_and_gain, **how):
        """Samples that are each taken in ten seconds after their time."""
        for time in times:
            self.bench.now = time + MINUTE / 6
            self.samples([time], *gas_and_gain, **how).deliver()
        return self

    @property
    def state(self):
        return self.bench.status()[self.name]["state"]

    def incidents(self, **equal):
        return self.bench.export("incidents", analyser=self.name, **equal)

    def open_incidents(self):
        return {each["check"]: each["severity"] for each in self.incidents(resolved_at=None)}

    def verdicts(self, kind="sample"):
        return [each["verdict"] for each in self.bench.export("runs", analyser=self.name, kind=kind)]

    def assert_quiet(self):
        assert (self.incidents(), set(self.verdicts()), self.state) == ([], {"pass"}, "ok")


def pass_time(bench, until):
    """What the service does when no file comes."""
    bench.now = until
    bench.site.monitor.notice_silence([str(bench.feed)], lambda analyser: False)
    bench.site.monitor.queue_messages(lambda analyser: False)
    Notifier(bench.site).send_due()


def told(hook):
    return [(each["event"], each["check"]) for message in hook.taken for each in message["incidents"]]
