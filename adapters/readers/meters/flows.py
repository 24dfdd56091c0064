"""Finds each flow among the channels of some files, with its registers added and files joined."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ....config.errors import InputError
from ....controller.model.series import Series
from ..names.headers import words
from ..names.meanings import NAMED_FLOWS
from ..request import KINDS
from ..source import Source, listed, quoted
from .channels import Channel
from .sums import added, disagree

_CONSUMPTION = {"import", "grid", "load", "used"}
_OPTIONAL = {"battery", "charge", "discharge"}
_NEVER_NEGATIVE = {"export", "charge", "discharge"}
_TITLES = {"used": "consumption", "made": "production", "pv": "PV", "grid": "grid power"}


class Flows:
    """The flows are those of words.yaml. `source` stands for all the files, and takes the notes."""

    def __init__(self, source: Source, channels: Sequence[Channel]) -> None:
        self.source, self.channels = source, channels
        self._by_flow: dict[str, list[Channel]] = {}
        self._taken: list[Channel] = []
        self._series: dict[str, Series] = {}
        kind = source.request.kind
        named = {flow: self._selected(flow) for flow in NAMED_FLOWS}
        if column := self._selected("column"):
            named[kind], channels = column, column
        chosen = [channel for each in named.values() for channel in each]
        has_units = any(channel.unit for channel in channels)
        for channel in channels:
            flow = channel.meaning.flow
            # `Grid current` is no flow, but `Grid` and `pv_kva` are flows that lack a unit.
            is_ours = words(channel.label)[:-1] in (["pv"], ["load"])
            is_doubtful = flow in _OPTIONAL or (
                has_units and channel.meaning.unknown and not is_ours
            )
            if flow and channel not in chosen and (channel.unit or not is_doubtful):
                self._by_flow.setdefault(flow, []).append(channel)
        for channel in named["export"]:
            self._by_flow.pop(channel.meaning.flow or "", None)  # its name was misleading
        self._by_flow |= {flow: each for flow, each in named.items() if each}
        self._assigned = {flow for flow, each in named.items() if each}
        if not {"charge", "discharge"} <= self._by_flow.keys():
            self._by_flow.pop("charge", None)  # alone, it may be a car's
            self._by_flow.pop("discharge", None)
        wanted, vague = ({"pv", "made"}, "pv") if kind == "pv" else (_CONSUMPTION, "used")
        if not wanted & self._by_flow.keys() and (unnamed := self._unnamed(chosen)):
            self._by_flow[vague] = unnamed

    def __contains__(self, flow: str) -> bool:
        return flow in self._by_flow

    def rename(self, flow: str, to: str) -> None:
        """Settles what a vague flow is."""
        self._by_flow[to] = self._by_flow.pop(flow)
        if flow in self._series:
            self._series[to] = self._series.pop(flow)

    def share_a_file(self, flow: str, other: str) -> bool:
        return self._origins(flow) == self._origins(other)

    def series(self, flow: str, *, is_all: bool = False) -> Series:
        """With gaps where it has them, unless it `is_all` that was asked for, in one column."""
        if flow not in self._series:
            parts = [self._in_file(flow, each, is_all) for each in _by_file(self._by_flow[flow])]
            self._series[flow] = self._joined(flow, parts)
        return self._series[flow]

    def described(self) -> Iterable[str]:
        """What was taken for what, and what was left."""
        for flow, channels in self._by_flow.items():
            labels = dict.fromkeys(quoted(c.label) for c in channels if c in self._taken)
            if (
                labels
                and flow in self._series
                and not set(labels) <= {quoted(flow), quoted(f"{flow}_kw")}
            ):
                yield f"took {' + '.join(labels)} for {_TITLES.get(flow, flow)}"
        taken = {channel.label for channel in self._taken}
        left = (c.label for c in self.channels if c.meaning.flow != "other")
        if unused := [label for label in dict.fromkeys(left) if label not in taken]:
            vague = any(c.label in unused and c.unit and not c.meaning.flow for c in self.channels)
            is_one_way = self.source.request.kind == "grid" and len(self._series) == 1
            cure = "; if one is export or PV, give --select export=NAME or pv=NAME"
            yield f"did not use {listed(unused)}" + cure * (vague and is_one_way)

    def missing(self, what: str, option: str) -> InputError:
        labels = listed(dict.fromkeys(channel.label for channel in self.channels))
        cure = f"if one is it, rename it{self.source.or_option(option)}"
        return self.source.error(f"no column for {what} among {labels}; {cure}")

    def _origins(self, flow: str) -> set[str]:
        return {channel.source.origin for channel in self._by_flow[flow]}

    def _selected(self, key: str) -> list[Channel]:
        """The channels that `--select key=A+B` names."""
        if (wanted := self.source.given(key)) is None:
            return []
        labels = list(dict.fromkeys(channel.label for channel in self.channels))
        parts = [wanted] if wanted in labels else filter(None, map(str.strip, wanted.split("+")))
        names = [self.source.matching(key, part, labels) for part in parts]
        return list(
            {(c.source.origin, c.label): c for c in self.channels if c.label in names}.values()
        )

    def _unnamed(self, chosen: list[Channel]) -> list[Channel]:
        """Channels such as `Value` or `kWh`, which may be what is wanted if nothing else is."""
        found = []
        for channels in _by_file(self.channels):
            unnamed = [c for c in channels if c.meaning.flow is None and c not in chosen]
            if self.source.request.kind == "grid" and any(
                c.meaning.flow in ("pv", "made") for c in channels
            ):
                unnamed = [c for c in unnamed if not c.meaning.unknown]
            found += unnamed
        return found

    def _best(self, flow: str, channels: list[Channel]) -> list[Channel]:
        """One file's channel for a flow, or the registers that add up to it."""
        if flow in self._assigned:
            return channels
        groups: dict[object, list[Channel]] = {}
        for channel in channels:
            found, unit = channel.meaning, channel.unit
            adds_up = found.marks and (found.flow or ("export" in self and not found.unknown))
            stem = found.unknown, found.is_counter, unit and unit.measures
            group = groups.setdefault(stem if adds_up else channel, [])
            if all(found.marks != other.meaning.marks for other in group):
                group.append(channel)
            else:
                groups[channel] = [channel]
        ranked = sorted(groups.values(), key=_rank)
        equals = [group for group in ranked if _rivals(group, ranked[0])]
        if len(equals) > 1:
            labels = [c.label for c in channels if any(c in group for group in equals)]
            key = {"used": "load", "made": "pv"}.get(flow, flow)
            option = f"--select {key if self.source.request.kind == 'grid' else 'column'}=…"
            if channels[0].meaning.flow in (None, "used") and self.source.request.kind == "grid":
                option = "--select import=NAME and export=NAME, or load=NAME and pv=NAME"
            raise channels[0].source.error(
                f"{listed(labels)} could each be {_TITLES.get(flow, flow)}; rename the one that is"
                + self.source.or_option(f"{option} (A+B adds two up)")
            )
        return ranked[0]

    def _in_file(
        self, flow: str, channels: list[Channel], is_all: bool
    ) -> tuple[list[Channel], Series]:
        best = self._best(flow, channels)
        self._taken += best
        first = best[0]
        if is_all and len(best) == 1 and flow not in ("import", "export"):
            return best, first.read(bool).series(trim_start=False)
        # A register that stands still shows no sign of being a counter.
        beside = [c for c in self.channels if c.source is first.source and _is_alike(c, first)]
        found = [channel.read(lambda: any(c.is_counter() for c in beside)) for channel in best]
        if len(found) == 1 and len(empty := np.flatnonzero(np.isnan(found[0].values))):
            place = found[0].table.place(int(found[0].rows[empty[0]]))
            first.source.notes.append(
                f"{quoted(first.label)} lacks {len(empty)} of its values, the first at {place}"
            )
        series = added([each.known() for each in found])
        if not len(series):
            raise first.source.error(f"{quoted(first.label)} has no values; export it again")
        if flow in _NEVER_NEGATIVE and series.values.max() <= 0:
            series = replace(series, values=np.abs(series.values))
        return best, series

    def _joined(self, flow: str, parts: list[tuple[list[Channel], Series]]) -> Series:
        """Files follow one another, or repeat each other, or hold different registers."""
        registers: dict[tuple[str, ...], Series] = {}
        is_split = all(len(channels) == 1 and channels[0].meaning.marks for channels, _ in parts)
        for (channel, *_), series in parts:
            key = channel.meaning.marks * is_split
            if (earlier := registers.get(key)) is not None:
                if disagree(earlier, series):
                    raise channel.source.error(
                        f"an earlier file has other values of {_TITLES.get(flow, flow)} for the "
                        "same times; keep one, or say what each is, as in --data export=FILE"
                    )
                series = earlier.overlaid_with(series)
            registers[key] = series
        return added(list(registers.values()))


def _by_file(channels: Sequence[Channel]) -> list[list[Channel]]:
    return [list(each) for _, each in groupby(channels, lambda channel: channel.source.origin)]


def _rank(group: list[Channel]) -> tuple[object, ...]:
    """Site data's own name comes first; then the plainest whole, in energy, at the finest step."""
    first = group[0]
    found, unit = first.meaning, first.unit
    return (
        first.label not in KINDS,
        unit is None,
        bool(found.unknown),
        bool(found.marks),
        found.is_counter,
        unit is not None and unit.measures == "power",
        -round(sum(channel.filled for channel in group), 1),
    )


def _rivals(group: list[Channel], best: list[Channel]) -> bool:
    """Words that are not known may mean anything, so their rank settles nothing."""
    is_unlike = group[0].meaning.unknown != best[0].meaning.unknown
    ranks = slice(3 if is_unlike else None)
    return _rank(group)[ranks] == _rank(best)[ranks]


def _is_alike(channel: Channel, other: Channel) -> bool:
    is_metered = channel.meaning.flow in (other.meaning.flow, "import", "export")
    is_named_alike = channel.meaning.is_counter == other.meaning.is_counter
    return is_metered and is_named_alike and channel.unit == other.unit
