"""Times, numbers and limits as plain text in the reader's language, for pages and reports alike."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from gcqc_core.model.findings import Finding
from gcqc_core.settings.schema import Settings
from gcqc_core.store.selection import Selection
from gcqc_core.text import Translator


@dataclass(frozen=True)
class Words:
    t: Translator
    settings: Settings

    def zone(self, analyser: str | None) -> ZoneInfo:
        return ZoneInfo(self.settings.analyser(analyser or "").time_zone)

    def days(self, analyser: str | None, first: date | None, last: date | None) -> Selection:
        """From the start of one of its days to the end of another. None leaves that end open."""
        zone = self.zone(analyser)
        start = datetime.combine(first, datetime.min.time(), zone) if first else Selection.start
        end = datetime.combine(last + timedelta(days=1), datetime.min.time(), zone) if last else Selection.end
        return Selection(analyser, start, end)

    def day(self, day: date | None) -> str:
        return day.strftime(self.t("page.date_format")) if day else ""

    def moment(self, time: datetime, analyser: str | None, *, seconds: bool = False) -> str:
        """In the analyser's zone, which is named."""
        clock = "%H:%M:%S" if seconds else "%H:%M"
        return time.astimezone(self.zone(analyser)).strftime(f"{self.t('page.date_format')} {clock} %Z")

    def span(self, first: datetime, last: datetime, analyser: str | None) -> str:
        start, end = (self.moment(each, analyser).split(" ", 2) for each in (first, last))
        if start != end and start[::2] == end[::2]:  # the same day and zone
            return f"{start[0]} {start[1]}–{end[1]} {end[2]}"
        return " – ".join(dict.fromkeys(map(" ".join, (start, end))))

    def number(self, value: float | None, digits: int = 5) -> str:
        return "" if value is None else self.t.number(value, digits)

    def digits(self, value: float | None, count: int) -> str:
        """Exactly so many significant ones, since in a report a last zero counts."""
        if not value:
            return self.number(value)
        places = count - 1 - int(f"{value:.{count - 1}e}".partition("e")[2])
        return self.fixed(value, f".{max(0, places)}f")

    def fixed(self, value: float | None, form: str) -> str:
        """With a format such as `.4f`, so that the decimal marks of a column line up."""
        written = "" if value is None else format(value, form.replace(".", "z."))
        return self.t.decimal(written if not written or float(written) else written.removeprefix("+"))

    def component(self, name: str | None) -> str:
        return self.t.component(name) if name else self.t("run.unidentified")

    def limits(self, finding: Finding) -> str:
        low, high = self.number(finding.limit_low), self.number(finding.limit_high)
        if low == f"-{high}":
            return f"± {high}"
        return f"{low} – {high}" if low and high else f"≤ {high}" if high else f"≥ {low}" if low else ""

    def conditions(self, combustion_c: float | None, metering_c: float | None, pressure_kpa: float | None) -> str:
        temperatures = [self.number(each, 4) for each in (combustion_c, metering_c)]
        parts = [
            "/".join(each or "–" for each in temperatures) + " °C" if any(temperatures) else "",
            f"{self.number(pressure_kpa, 6)} {self.t.unit('kPa')}" if pressure_kpa else "",
        ]
        return ", ".join(filter(None, parts))
