"""The keys of a source that are also flags."""

from pydantic import Field, field_validator

from epitide.common.messages import suggestion
from epitide.plugins.epi.diseases import DEFAULT_DISEASE, DISEASES, NO_DISEASE
from epitide.warehouse.readers import ReadOptions


class SourceOptions(ReadOptions):
    disease: str = DEFAULT_DISEASE
    min_weekly_cases: float | None = Field(None, ge=0, allow_inf_nan=False)
    snapshot: bool = False
    boundaries: str | None = None
    parents: str | dict[str, str] | None = None
    signals: list[str] = Field(default_factory=list)

    @field_validator("disease")
    @classmethod
    def _has_preset(cls, name: str) -> str:
        if name not in (known := [*DISEASES, NO_DISEASE]):
            raise ValueError(f"{name!r} has no preset; {suggestion(name, known)}")
        return name
