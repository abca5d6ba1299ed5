"""A blade's healthy baseline, as a bundle describes it. Importing this needs no scipy."""

from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from windvigil.bundle.parts import PartName, Spec

# These two bound the memory that a record or a baseline can ask of a gateway.
MAX_PARAMETERS = 2000
MAX_RECORD_VALUES = 50_000_000
SAMPLES_PER_PARAMETER = 15  # A model needs more than this many.
NAME_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$"  # A blade's name is a folder and a topic level.

Statistic = Literal["compact", "kl"]


class Preparation(Spec):
    """What is done to a record before a model is fitted. By default, nothing."""

    start_seconds: float = Field(default=0, ge=0)
    seconds: PositiveFloat | None = None
    output_band_hz: tuple[PositiveFloat, PositiveFloat] | None = None
    input_low_pass_hz: PositiveFloat | None = None
    resample_hz: PositiveFloat | None = None

    @model_validator(mode="after")
    def _band_rises(self) -> Self:
        if self.output_band_hz and self.output_band_hz[0] >= self.output_band_hz[1]:
            raise ValueError("the band must go from a lower frequency to a higher one")
        return self

    def ratio(self, rate_hz: float) -> Fraction:
        """Prepared samples for each recorded one."""
        return Fraction((self.resample_hz or rate_hz) / rate_hz).limit_denominator(10_000)

    def check_rate(self, rate_hz: float) -> None:
        if not rate_hz / 1000 <= (self.resample_hz or rate_hz) <= rate_hz:
            raise ValueError(
                f"records at {rate_hz:g} Hz cannot be resampled to {self.resample_hz:g} Hz"
            )
        highest = max([*(self.output_band_hz or ()), self.input_low_pass_hz or 0])
        if highest >= (nyquist := (self.resample_hz or rate_hz) / 2):
            raise ValueError(
                f"a filter at {highest:g} Hz is not below half the rate, {nyquist:g} Hz"
            )


class ChannelSpec(Spec):
    """One sensor, and the least that healthy records showed of it."""

    index: int = Field(ge=0)
    name: str | None = None
    least_level: float = Field(default=0, ge=0, description="Relative to the other channels.")
    least_coherence: float = Field(default=0, ge=0, le=1)


class CompactSpec(Spec):
    statistic: Literal["compact"] = "compact"
    centre: PartName
    components: PartName

    def parts(self) -> list[str]:
        return [self.centre, self.components]


class DivergenceSpec(Spec):
    statistic: Literal["kl"] = "kl"
    parameters: PartName
    roots: list[PartName] = Field(min_length=1, description="One packed triangle a model.")

    def parts(self) -> list[str]:
        return [self.parameters, *self.roots]


class BladeSpec(Spec):
    name: str = Field(pattern=NAME_PATTERN)
    rate_hz: PositiveFloat
    channel_count: int = Field(ge=2, description="In a record, used or not.")
    channels: list[ChannelSpec] = Field(min_length=2, description="The output, then the inputs.")
    preparation: Preparation
    samples: int = Field(gt=0, description="Of each healthy record, once prepared.")
    order: int = Field(gt=0)
    baseline: Annotated[CompactSpec | DivergenceSpec, Field(discriminator="statistic")]
    records: int = Field(gt=0)
    threshold: float
    false_alarm_rate: float = Field(gt=0, lt=1)
    consecutive: int = Field(gt=0)
    test_statistic: float = Field(description="Of the test record, which every release can make.")

    @model_validator(mode="after")
    def _can_be_scored(self) -> Self:
        self.preparation.check_rate(self.rate_hz)
        if max(channel.index for channel in self.channels) >= self.channel_count:
            raise ValueError("a channel's index is past the last channel")
        if self.size > MAX_PARAMETERS or self.samples <= SAMPLES_PER_PARAMETER * self.size:
            raise ValueError("the order is too high")
        if self.recorded_samples * len(self.channels) > MAX_RECORD_VALUES:
            raise ValueError("its records are too long")
        return self

    @property
    def size(self) -> int:
        """The number of parameters."""
        return self.order * len(self.channels)

    @property
    def recorded_samples(self) -> int:
        """How long a record must be to give `samples`."""
        skipped = round(self.preparation.start_seconds * self.rate_hz)
        return skipped - int(-self.samples // self.preparation.ratio(self.rate_hz))

    def parts(self) -> list[str]:
        return self.baseline.parts()
