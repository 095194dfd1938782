"""What the API takes and gives, beside the rows of the export tables. All of it is public."""

from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from gcqc_core.fleet.history import State
from gcqc_core.model.files import Outcome

_REFUSALS = {
    400: "A parameter is wrong or unknown.",
    401: "No valid token.",
    403: "The token's role is too low, or the host or origin is not this service's.",
    404: "There is no such analyser, stream or incident, or no composition that is recent enough.",
    413: "The file is too large.",
    503: "The database cannot be used just now, or averages wait for the history to be judged again. Try again later.",
}


class Error(BaseModel):
    error: str = Field(description="The cause and the cure, in English.")


def error_responses(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Return the OpenAPI entries of these HTTP error statuses, for a route's `responses`."""
    return {status: {"model": Error, "description": _REFUSALS[status]} for status in statuses}


class OpenIncident(BaseModel):
    id: str
    check: str
    stream: str
    components: list[str]
    severity: Literal["warning", "action"]
    opened_at: datetime
    reason: str
    cause: str
    calorific_effect_percent: float | None = Field(description="On gross calorific value, where that is known.")


class Analyser(BaseModel):
    analyser: str
    state: State
    type: Literal["lab", "online"]
    time_zone: str
    runs: int
    last_run_at: datetime | None
    last_file_at: datetime | None
    last_good_calibration_at: datetime | None
    incidents: list[OpenIncident]
    coverage: list[str] = Field(description="What cannot be checked on it.")
    baselines: list[str] = Field(description="Doubts about its charts' baselines.")
    maintenance_until: datetime | None


class Channel(BaseModel):
    name: str
    waiting: int = Field(description="How many messages are in its outbox.")
    last_sent_at: datetime | None
    problem: str | None


class ExpiringCylinder(BaseModel):
    cylinder: str
    expires_on: date


class DueCalibration(BaseModel):
    analyser: str
    due_on: date


class Fleet(BaseModel):
    analysers: list[Analyser] = Field(description="The worst first.")
    rejected_files: int
    expiring_cylinders: list[ExpiringCylinder]
    multi_point_due: list[DueCalibration]
    controls_due: list[DueCalibration]
    channels: list[Channel]


class Composition(BaseModel):
    analyser: str
    stream: str
    run_id: str
    time: datetime
    age_seconds: float
    mol_percent: dict[str, float] = Field(description="The normalised amounts, by component.")
    properties: dict[str, float] = Field(description="By ISO 6976, in the units of the table `averages`.")
    combustion_temperature_c: float
    metering_temperature_c: float
    metering_pressure_kpa: float


class Receipt(BaseModel):
    outcome: Outcome
    sha256: str
    new_runs: int = Field(description="How many of its runs were not yet on record.")
    notes: list[str] = Field(description="What was doubtful in it.")
    error: str | None = Field(description="Why it was rejected.")


class Acknowledgement(BaseModel):
    model_config = ConfigDict(extra="forbid")

    comment: str = Field(default="", max_length=10_000, description="It goes into the record.")


class Acknowledged(BaseModel):
    id: str
    acknowledged_at: datetime
    acknowledged_by: str
