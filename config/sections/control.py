"""The `control` section: the pace of the loop and the limits on writing."""

from typing import Self

from pydantic import Field, model_validator

from ..base import BadKeyError, Section


class ControlSettings(Section):
    """The control loop."""

    tick_s: float = Field(1, ge=0.05, le=300)
    """Time between decisions."""
    horizon_h: float = Field(36, ge=1, le=168)
    """How far ahead to plan."""
    uncertainty: bool = True
    """Plan for the spread of load and PV, once there is history."""
    stale_after_s: float = Field(30, ge=1, le=900)
    """Hand the battery back when readings are older than this."""
    watchdog_s: float | None = Field(None, ge=5, le=1800)
    """How long a command outlives the daemon. By default 60 s, or three ticks if that is more."""
    allow_without_watchdog: bool = False
    """Command a device that has no watchdog, where a killed daemon leaves its command standing."""
    deadband_kw: float = Field(0.05, ge=0, le=1e4)
    """Smaller changes of power are not written."""
    min_write_interval_s: float | None = Field(None, ge=0, le=3600)
    """Least time between changes. By default 30 s for flash-backed registers, else one tick."""
    flash_writes_per_day: int = Field(200, ge=1, le=100_000)
    """Daily budget for flash-backed registers. Releases and protective writes get 50 more."""

    @model_validator(mode="after")
    def _watchdog_spans_ticks(self) -> Self:
        if self.watchdog_s is not None and self.watchdog_s < 3 * self.tick_s:
            raise BadKeyError("watchdog_s", f"must be at least three ticks, {3 * self.tick_s:g}")
        return self
