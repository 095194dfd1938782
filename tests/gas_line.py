"""A simulated line of gas, and analysers that sample it. It shares no code with the product's simulator."""

import math
import random
from datetime import timedelta

from gcqc_core.i18n import ENGLISH
from gcqc_core.settings.schema import Settings
from gcqc_ingest.formats.tables.proposal import propose
from plant import DAY, HOUR, LINE, NAMES, gas_of, mixed
from support import NOW, drop, peak, run

START = NOW - 20 * DAY
AIR = dict.fromkeys(LINE, 0) | {"N2": 78.1, "O2": 20.9}
NITROGEN = dict.fromkeys(LINE, 0) | {"N2": 100}
RICH = gas_of(1.0, 1.4, 6.0, 1.9, 0.3, 0.45, 0.004, 0.11, 0.1, 0.14)
# ISO 6976:2016, table 3: gross calorific values at 25 °C, in kJ/mol.
HEAT = dict(zip(NAMES, (0, 0, 1560.69, 2219.17, 2868.2, 2877.4, 3514.61, 3528.83, 3535.77, 4194.95), strict=True)) | {
    "CH4": 890.58
}


def at(days):
    return START + timedelta(days=days)


def wandering(gas=LINE, size=0.04):
    """Each component follows waves of its own, and the hydrocarbons share one more."""

    def of(days):
        def wave(n):
            return math.sin(2 * math.pi * days / (0.7 + 0.37 * n) + n) + math.sin(2 * math.pi * days / (5.3 + n))

        return gas_of(
            *(
                gas[name] * (1 + size * (wave(n) * 0.3 + wave(0.5) * (n > 1) + wave(n) * (n < 2)))
                for n, name in enumerate(NAMES)
            )
        )

    return of


def during(first, last, change, line=None):
    """Return a line whose gas is `change(gas)` from one day until another."""
    line = line or wandering()
    return lambda days: change(line(days)) if first <= days < last else line(days)


def diluted(other, share):
    return lambda gas: mixed(gas | {name: 0 for name in other if name not in gas}, other, share)


def cold(gas):
    losses = {"C6+": 0.7, "nC5": 0.25, "iC5": 0.2, "neo-C5": 0.15, "nC4": 0.06, "iC4": 0.04, "C3H8": 0.01}
    return {name: x * (1 - losses.get(name, 0)) for name, x in gas.items()}


def heat(gas):
    return sum(x * HEAT.get(name, 0) for name, x in gas.items()) / sum(gas.values())


def blocks(line, first, last, *, cycle=HOUR, late=lambda days: 1, oxygen=False, noise=4e-4, digits=4, seed=1, **tags):
    """Return an analyser's runs between two days. Without `oxygen`, that is counted with the nitrogen."""
    found, step = [], cycle / DAY
    for number in range(math.ceil(first / step - 1e-9), math.ceil(last / step - 1e-9)):
        days, chance = round(number * step, 9), random.Random(f"{seed} {number}")
        gas = dict(line(days))
        apart = gas.pop("O2", 0)
        gas |= {"O2": apart + 0.003} if oxygen else {"N2": gas["N2"] + apart}
        total = sum(gas.values())
        peaks = (
            peak(name, f"{99.6 * x / total * chance.gauss(1, noise):.{digits}f}", f"{(40 + 22 * n) * late(days):.2f}")
            for n, (name, x) in enumerate(gas.items())
            if x
        )
        found.append(run(START + number * cycle + (seed - 1) * cycle / 7, *peaks, **tags))
    return found


def incidents(bench, *checks):
    """Return each incident's analyser, check, severity, cause, and the days on which it opened and was resolved."""

    def days(written):
        return written and round((type(START).fromisoformat(written) - START) / DAY, 2)

    return [
        (
            each["analyser"],
            each["check"],
            each["severity"],
            each["cause"],
            days(each["opened_at"]),
            days(each["resolved_at"]),
        )
        for each in bench.export("incidents")
        if not checks or each["check"] in checks
    ]


def comparison(*members, more=""):
    listed = ", ".join(each if "{" in each else f'{{ analyser = "{each}" }}' for each in members)
    return f'[[comparisons]]\nname = "Inlet"\nmembers = [{listed}]\n{more}\n'


def flow_log(bench, rows, noise=0, settings=""):
    """Import a table of (time, gas, flow) by its proposed mapping. A flow of None is left empty."""
    chance, lines = random.Random(1), [",".join(["Time", "Flow", *LINE])]
    for time, gas, flow in rows:
        amounts = (f"{gas[name] * chance.gauss(1, noise):.4f}" for name in LINE)
        lines.append(",".join([time.isoformat(), "" if flow is None else str(flow), *amounts]))
    content = "\n".join([*lines, ""]).encode()
    bench.configure(f"{settings}\n{propose('log.csv', content, Settings()).as_toml(ENGLISH)}")
    bench.take(drop(bench.feed / "GC" / "log.csv", content))
