"""One `[[subscriptions]]` table of the agent's config."""

import math
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from windvigil.ingest.number_text import Decimal
from windvigil.ingest.patterns import compile_tag, compile_topic, placeholders, topic_filter
from windvigil.ingest.windows.rules import WindowRules
from windvigil.signals import Alias
from windvigil.times import HOUR

Format = Literal["json", "value", "kepware", "telegraf", "influx", "opcua", "sparkplug"]
Data = Literal["rows", "means", "samples"]
TimeUnit = Literal["auto", "s", "ms", "us", "ns"]

_DEFAULT = WindowRules()
# These send on change, so silence means "unchanged". Sparkplug says when that stops being so.
_HOLD_SECONDS = {"value": HOUR, "kepware": HOUR, "opcua": HOUR, "sparkplug": math.inf}


def _name_as_alias(value: object) -> object:
    return {"signal": value} if isinstance(value, str) else value


class Subscription(BaseModel):
    """Where messages come from, how to read them, and which turbine and signal each value is."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    topic: str = Field(default="scada/{turbine}", min_length=1)
    format: Format = "json"
    data: Data | None = None

    tag_pattern: str | None = None
    turbine: str | None = Field(default=None, min_length=1)
    turbine_key: str | None = Field(default=None, min_length=1)
    turbines: dict[str, str] = {}
    signals: dict[str, Annotated[Alias, BeforeValidator(_name_as_alias)]] = {}

    name_key: str | None = Field(default=None, min_length=1)
    value_key: str | None = Field(default=None, min_length=1)
    quality_key: str | None = Field(default=None, min_length=1)
    good_quality: list[bool | int | str] | None = Field(default=None, min_length=1)
    decimal: Decimal = "auto"

    clock: Literal["sample", "arrival"] = "sample"
    time_key: str | None = Field(default=None, min_length=1)
    time_unit: TimeUnit = "auto"
    timezone: str | None = None
    stamped_at: Literal["start", "end"] = "start"

    hold_seconds: float | None = Field(default=None, gt=0)
    min_coverage: float = Field(default=_DEFAULT.min_coverage, gt=0, le=1)
    lateness_seconds: float = Field(default=_DEFAULT.lateness_seconds, ge=0, le=HOUR)

    request_rebirth: bool = False
    trust_births: bool = False

    @property
    def topic_filters(self) -> list[str]:
        """The MQTT filters to subscribe to."""
        return [topic_filter(self.heard_topic)]

    @property
    def heard_topic(self) -> str:
        """Sparkplug numbers the messages of a node and all its devices in one sequence."""
        if self.format != "sparkplug":
            return self.topic
        return "/".join([*self.topic.removesuffix("/#").split("/")[:4], "#"])

    @property
    def holds(self) -> Data:
        return self.data or ("rows" if self.format == "json" else "samples")

    @property
    def rules(self) -> WindowRules:
        hold = self.hold_seconds or _HOLD_SECONDS.get(self.format, _DEFAULT.hold_seconds)
        return WindowRules(hold, self.min_coverage, self.lateness_seconds)

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, topic: str) -> str:
        compile_topic(topic)
        return topic

    @field_validator("tag_pattern")
    @classmethod
    def _check_tag_pattern(cls, pattern: str | None) -> str | None:
        if pattern is not None:
            compile_tag(pattern)
        return pattern

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str | None) -> str | None:
        if name is not None:
            from zoneinfo import ZoneInfo

            try:
                ZoneInfo(name)
            except (KeyError, ValueError, OSError):
                raise ValueError("not a known time zone; write it as Europe/Lisbon") from None
        return name

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        in_topic, in_tag = placeholders(self.topic), placeholders(self.tag_pattern or "")
        ways = ["turbine" in in_topic, "turbine" in in_tag, self.turbine, self.turbine_key]
        if sum(map(bool, ways)) != 1:
            raise ValueError(
                "say in exactly one way which turbine a value belongs to: {turbine} in topic, "
                "{turbine} in tag_pattern, turbine_key or turbine"
            )
        if "tag" in in_topic and self.format != "value":
            raise ValueError('{tag} in topic needs format = "value"')
        if self.format == "value" and self.holds == "rows":
            raise ValueError('one value is not a row; set data to "means" or "samples"')
        if self.stamped_at == "end" and self.holds == "samples":
            raise ValueError('stamped_at is for 10-minute means; set data to "rows" or "means"')
        for key in ("request_rebirth", "trust_births"):
            if getattr(self, key) and self.format != "sparkplug":
                raise ValueError(f'{key} needs format = "sparkplug"')
        if self.format == "sparkplug":
            self._check_sparkplug()
        if self.turbine_key and self.format in ("value", "kepware", "sparkplug"):
            raise ValueError(f"{self.format} has no turbine_key; use {{turbine}} in a pattern")
        if self.time_key and self.format not in ("json", "value"):
            raise ValueError(f"{self.format} has its own place for the time; remove time_key")
        return self

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        if self.name_key and self.format != "json":
            raise ValueError('name_key needs format = "json"')
        if self.value_key and self.format not in ("json", "value"):
            raise ValueError(f"{self.format} has its own place for the value; remove value_key")
        for tag, alias in self.signals.items():
            if alias.unit and not alias.model_fields_set & {"scale", "offset"}:
                raise ValueError(f"signals.{tag}: unit converts nothing; give scale and offset")
        return self

    def _check_sparkplug(self) -> None:
        levels = self.topic.split("/")
        whole = levels[-1] == "#" or len(levels) in (4, 5)
        if levels[0] != "spBv1.0" or not whole or levels[2:3] not in ([], ["+"], ["#"]):
            raise ValueError(
                "write a Sparkplug topic as spBv1.0/<group>/+/<node>/<device>, with + for the "
                "message type, so that births and deaths come too"
            )
