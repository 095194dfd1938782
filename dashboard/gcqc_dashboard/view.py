"""What a page is drawn from: one snapshot of the store, and the reader's language."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from markupsafe import Markup

from gcqc_core.model.messages import Message
from gcqc_core.monitor.monitor import Monitor
from gcqc_core.quality.rules import Rules
from gcqc_core.store.fleet import data_periods
from gcqc_core.store.snapshot import Snapshot
from gcqc_core.text import Translator
from gcqc_dashboard import markup
from gcqc_ingest.pipeline import Pipeline
from gcqc_ingest.watcher import Watcher


@dataclass(frozen=True)
class Backend:
    """What the service lends to the dashboard."""

    pipeline: Pipeline
    watcher: Watcher
    problems: Callable[[], list[Message]]
    actor: str
    simulated: bool = False

    @property
    def monitor(self) -> Monitor:
        return self.pipeline.monitor


@dataclass(frozen=True)
class View:
    backend: Backend
    snapshot: Snapshot
    t: Translator
    carried: Mapping[str, str] = field(default_factory=dict)  # the choices that go along with every link

    @cached_property
    def rules(self) -> Rules:
        return self.backend.monitor.rules(self.snapshot)

    @cached_property
    def periods(self) -> dict[str, tuple[datetime, datetime]]:
        return data_periods(self.snapshot)

    def zone(self, analyser: str | None) -> ZoneInfo:
        return ZoneInfo(self.backend.monitor.settings.analyser(analyser or "").time_zone)

    def link(self, text: str, page: str, /, **choices: str) -> Markup:
        return markup.link(text, self.address(page, **choices))

    def address(self, page: str, /, **choices: str) -> str:
        return f"{page}?{urlencode({**self.carried, **choices})}"

    def day(self, day: date | None) -> str:
        return day.strftime(self.t("page.date_format")) if day else ""

    def today(self, analyser: str | None = None) -> date:
        return self.backend.monitor.clock().astimezone(self.zone(analyser)).date()

    def status(self, term: str) -> Markup:
        return markup.status(term, self.t(f"term.{term}"))

    def time(self, time: datetime, analyser: str | None, *, seconds: bool = False) -> Markup:
        """In the analyser's zone, which is named."""
        clock = "%H:%M:%S" if seconds else "%H:%M"
        return markup.nowrap(time.astimezone(self.zone(analyser)).strftime(f"{self.t('page.date_format')} {clock} %Z"))

    def run_link(self, run_id: str, time: datetime, analyser: str) -> Markup:
        return self.link(self.time(time, analyser, seconds=bool(time.second)), "history", analyser=analyser, run=run_id)

    def age(self, time: datetime | None) -> str:
        if time is None:
            return "—"
        age = self.backend.monitor.clock() - time
        if age < timedelta(minutes=-10):
            return markup.nowrap(self.t("page.in_future"))
        units = (("days", timedelta(days=1)), ("hours", timedelta(hours=1)), ("minutes", timedelta(minutes=1)))
        ages = (self.t(f"page.{name}_ago", count=age // unit) for name, unit in units if age >= 2 * unit)
        return markup.nowrap(next(ages, self.t("page.just_now")))

    def number(self, value: float | None, digits: int = 5) -> str:
        return "" if value is None else self.t.number(value, digits)

    def fixed(self, value: float | None, form: str) -> str:
        """With a format such as `.4f`, so that the decimal marks of a column line up."""
        return "" if value is None else self.t.decimal(format(value, form.replace(".", "z.")))
