"""Which turbine and signal a source's tag is."""

import re
import sys
from collections.abc import Callable, Collection, Mapping
from functools import cache
from typing import TYPE_CHECKING, NamedTuple, Self

from windvigil.ingest.patterns import compile_tag
from windvigil.ingest.problems import MAX_NAME_LENGTH, MAX_REMEMBERED_BYTES
from windvigil.ingest.subscription import Subscription
from windvigil.signals import SIGNALS, Alias

if TYPE_CHECKING:
    from windvigil.bundle.manifest import TurbineSpec

_SEPARATORS = re.compile(r"[\W_]+")
_BYTES_PER_ENTRY = 150

# The core uses it where it comes, as an alarm's evidence, but does not need it.
OPTIONAL_SIGNALS = ("wind_speed",)


class TurbineInputs(NamedTuple):
    """What the bundle reads from one turbine, and the column names it was trained with."""

    signals: Collection[str]
    aliases: Mapping[str, Alias]
    needs: Collection[Collection[str]] = ()  # Any one of these sets is enough to score something.

    @classmethod
    def of(cls, spec: "TurbineSpec") -> Self:
        needs = [[*spec.gate.signals(), one.target, *one.inputs] for one in spec.monitors]
        forecasts = [spec.risk.signals()] if spec.risk else []
        return cls(spec.signals(), spec.aliases, needs + forecasts)


# Where a tag's values go: turbine, signal, scale and offset. Without a signal, they go nowhere.
# A plain tuple, because it is unpacked for every value, which is slower for a named one.
Target = tuple[str | None, str | None, float, float]


class SignalNames:
    """The config's `signals` come first, then the signals' own names, then the bundle's aliases.

    Failing an exact match, letter case and punctuation are ignored: `Gearbox/OilTemp` will do.
    """

    def __init__(self, inputs: TurbineInputs, configured: Mapping[str, Alias]) -> None:
        # A tag that only looks like a signal must not compete with the one that the user chose.
        chosen = {alias.signal for alias in configured.values()}
        own = {name: _own_name(name) for name in (*SIGNALS, *inputs.signals) if name not in chosen}
        aliases = {tag: to for tag, to in inputs.aliases.items() if to.signal not in chosen}
        self._exact = {**aliases, **own, **configured}
        self._loose = {
            _loosely(tag): to for names in (own, aliases, configured) for tag, to in names.items()
        }

    def find(self, tag: str) -> Alias | None:
        return self._exact.get(tag) or self._loose.get(_loosely(tag))


class Targets(dict[str, Target]):
    """Works out each tag's target when it is first asked for."""

    def __init__(self, resolve: Callable[[str], Target]) -> None:
        self._resolve = resolve

    def __missing__(self, tag: str) -> Target:
        target = self[tag] = self._resolve(tag)
        return target


class TagMap:
    """One subscription's mapping. It remembers its answers, up to a bound."""

    def __init__(self, subscription: Subscription, turbines: Mapping[str, TurbineInputs]) -> None:
        self._subscription = subscription
        self._turbines = turbines
        self._pattern = compile_tag(subscription.tag_pattern) if subscription.tag_pattern else None
        self._names: dict[str, SignalNames] = {}
        self._targets: dict[str | None, Targets] = {}
        self._remembered_bytes = 0

    def targets(self, turbine: str | None) -> Targets:
        """For the tags of a turbine, by the source's name for it; None when the tags name it."""
        if (targets := self._targets.get(turbine)) is None:
            self._remember(turbine or "", entries=4)
            targets = self._targets[turbine] = Targets(lambda tag: self._resolve(turbine, tag))
        return targets

    def rename(self, turbine: str) -> str:
        return self._subscription.turbines.get(turbine) or turbine[:MAX_NAME_LENGTH]

    def _resolve(self, turbine: str | None, tag: str) -> Target:
        self._remember(tag)
        if len(tag) > MAX_NAME_LENGTH:
            return _nowhere(None)
        if self._pattern:
            if not (match := self._pattern.fullmatch(tag)):
                return _nowhere(None)
            turbine, tag = match.groupdict().get("turbine", turbine), match["tag"]
        if turbine is None:
            return _nowhere(None)
        turbine = self.rename(turbine)
        if (inputs := self._turbines.get(turbine)) is None:
            return _nowhere(turbine)
        if turbine not in self._names:
            self._names[turbine] = SignalNames(inputs, self._subscription.signals)
        alias = self._names[turbine].find(tag)
        used = (*inputs.signals, *OPTIONAL_SIGNALS) if inputs.signals else ()
        if alias is None or alias.signal not in used:
            return _nowhere(turbine)
        return turbine, alias.signal, alias.scale, alias.offset

    def _remember(self, name: str, entries: int = 1) -> None:
        self._remembered_bytes += sys.getsizeof(name) + entries * _BYTES_PER_ENTRY
        if self._remembered_bytes > MAX_REMEMBERED_BYTES:
            self._targets.clear()
            self._remembered_bytes = 0


def _nowhere(turbine: str | None) -> Target:
    return turbine, None, 1.0, 0.0


@cache
def _own_name(signal: str) -> Alias:
    return Alias(signal=signal)


def _loosely(tag: str) -> str:
    return _SEPARATORS.sub("", tag).casefold() or tag
