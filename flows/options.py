"""What one run is asked to do, beyond its config."""

from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_serializer, field_validator

from epitide.common.messages import redact_url


class RunOptions(BaseModel):
    """The flags of `epitide run`, `backfill` and `backtest`."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    files: list[str] = Field(default_factory=list)
    source: str | None = None
    warehouse: Path | None = None
    models: list[str] = Field(default_factory=list)
    regions: list[str] = Field(default_factory=list)
    through: date | None = None
    force: bool = False
    known_at: datetime | None = None
    reading: dict[str, Any] = Field(default_factory=dict)
    """Keys such as `counts` and `dates`, which override those of every source."""
    purpose: Literal["nightly", "backfill", "backtest"] = "nightly"
    origins: list[date] = Field(default_factory=list)
    """For a backfill or backtest: the past days to fit, each on the data as it was then."""

    @field_validator("known_at")
    @classmethod
    def _as_datetime(cls, moment: datetime | None) -> datetime | None:
        # A pandas Timestamp with no zone refuses to be read as local time.
        return moment and datetime.combine(moment.date(), moment.timetz())

    @field_serializer("files")
    def _without_credentials(self, files: list[str]) -> list[str]:
        # Prefect stores and shows a flow's parameters.
        return [redact_url(file) for file in files]

    @field_serializer("reading")
    def _side_files_without_credentials(self, keys: dict[str, Any]) -> dict[str, Any]:
        files = [key for key in ("boundaries", "parents") if isinstance(keys.get(key), str)]
        return keys | {key: redact_url(keys[key]) for key in files}
