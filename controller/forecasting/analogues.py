"""Scenarios from the past days that were most like today, each corrected by how it missed today.

All of it works on square roots of power, which keep one kettle or car from passing for a trend.
PV is compared as clearness: its share of the most that recent days gave at that time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled import inner_kernel, lean_kernel
from ..model.series import Floats
from .history import SLOTS_PER_DAY

CANDIDATE_DAYS = 42
_ENVELOPE_DAYS = 21
HISTORY_DAYS = CANDIDATE_DAYS + _ENVELOPE_DAYS + 1
_SCENARIOS = 24
_SLOT_H = 24 / SLOTS_PER_DAY
_LOAD, _PV = 0, 1
_BRIEF, _LASTING, _UNLIKE = 0, 1, 2

Slots = NDArray[np.int64]


class _Miss(NamedTuple):
    """A mean miss over the last hours, and how much of it carries into the hours ahead."""

    memory_h: float
    gain: float
    fade_h: float


_MISSES = (
    (_Miss(0.15, 0.8, 2.0), _Miss(18.0, 0.6, 48.0)),  # load: appliances, then weather and absence
    (_Miss(0.3, 0.9, 4.0), _Miss(8.0, 0.35, 24.0)),  # PV: clouds, then the weather
)
_LIKENESS_H = 6.0
_LIKENESS_POWERS = np.array([[2.0], [1.5]])
_LIKENESS_FLOORS = np.array([[0.025], [0.03]])  # closer than this is chance
_AGE_POWER = 1.0
_OTHER_KIND_OF_DAY = 0.7  # a weekday's weight for a weekend and the reverse, at most
_CONTRAST_GAIN = 3.0
_TWILIGHT = 0.03  # of the envelope's top: clearness means little in less light than this
_SEASON_GAIN = 0.7  # how far an old day's PV is scaled to today's envelope
_SEASON_DIM = 8.0  # twilights, added to both envelopes so that dawn does not swing their ratio


def scenario_weights(count: int) -> Floats:
    """By rank alone, which proved steadier than by the scores themselves."""
    weights = 1 / np.arange(2.0, count + 2)
    weights /= weights.sum()
    return weights


def other_kind_weight(loads_kw: Floats, weekend: Floats) -> float:
    """How well a weekday stands for a weekend: less, the more this site's differ.

    Both are [day, slot]. The contrast is the variance between the kinds over that within them.
    """
    roots = np.sqrt(loads_kw - min(loads_kw.min(), 0.0))
    kinds = np.array([1 - weekend, weekend])
    weekday_mean, weekend_mean = (kinds * roots).sum(axis=1) / kinds.sum(axis=1)
    between = np.mean((weekend_mean - weekday_mean) ** 2)
    within = np.mean((roots - np.where(weekend, weekend_mean, weekday_mean)) ** 2)
    by_chance = np.mean((1 / kinds.sum(axis=1)).sum(axis=0))
    contrast = np.clip(between / (within + 1e-12) - by_chance, 0.0, 3.0)
    return _OTHER_KIND_OF_DAY * float(np.exp(-_CONTRAST_GAIN * contrast))


class Analogues:
    """Holds only tables of weights, which depend on the length of the horizon."""

    def __init__(self, slots_ahead: int) -> None:
        ages_h = _SLOT_H * np.arange(SLOTS_PER_DAY)[::-1]
        memories_h = [[brief.memory_h, lasting.memory_h, _LIKENESS_H] for brief, lasting in _MISSES]
        self._memory = np.exp(-ages_h / np.array(memories_h)[:, :, None])
        self._memory /= self._memory.sum(axis=2, keepdims=True)
        leads_h = _SLOT_H * np.arange(1, slots_ahead + 1)
        self._carry = np.array(
            [[miss.gain * np.exp(-leads_h / miss.fade_h) for miss in pair] for pair in _MISSES]
        )
        self._carry[:, _LASTING] *= 1 - self._carry[:, _BRIEF]
        self._recency = np.arange(1.0, CANDIDATE_DAYS + 1) ** -_AGE_POWER

    def scenarios_kw(
        self, past_kw: Floats, offsets: Slots, usable: NDArray[np.bool_], affinity: Floats
    ) -> Floats:
        """[load or PV, scenario, slot] for the slots that follow `past_kw`, which has no gaps.

        The likeliest scenario comes first. `offsets` is the local clock's lead on UTC, in slots,
        for the past and the slots ahead. From yesterday backwards, `usable` says which days were
        metered, and `affinity` how well each one's kind of day suits today.
        """
        least_load_kw = min(float(past_kw[_LOAD].min()), 0.0)  # PV that is not metered shows here
        roots = np.sqrt(np.maximum(past_kw - [[least_load_kw], [0.0]], 0.0))
        envelope = np.zeros(len(offsets))
        misses = np.empty((2, 3, CANDIDATE_DAYS))
        _compare(roots, offsets, self._memory, envelope, misses)
        unlike = (misses[:, _UNLIKE] + _LIKENESS_FLOORS) ** _LIKENESS_POWERS
        score = self._recency * affinity / (unlike[0] * unlike[1])
        count = min(max(int(np.count_nonzero(usable)), 1), _SCENARIOS)
        days = (-score * usable).argsort(kind="stable")[:count] + 1
        ahead_kw = np.empty((2, count, self._carry.shape[2]))
        _continue(roots, offsets, envelope, misses, self._carry, days, ahead_kw)
        ahead_kw[_LOAD] += least_load_kw
        return ahead_kw


@lean_kernel
def _compare(
    roots: Floats, offsets: Slots, memory: Floats, envelope: Floats, misses: Floats
) -> None:
    """Fill in the PV envelope, and how each past day differs from the last 24 hours."""
    known = roots.shape[1]
    today = known - SLOTS_PER_DAY
    oldest = _ENVELOPE_DAYS * SLOTS_PER_DAY
    target = envelope[oldest : known + SLOTS_PER_DAY]
    for day in range(_ENVELOPE_DAYS):
        source = roots[_PV, day * SLOTS_PER_DAY :]
        for i in range(len(target)):
            target[i] = max(target[i], source[i])
    for slot in range(known + SLOTS_PER_DAY, len(envelope)):
        envelope[slot] = envelope[slot - SLOTS_PER_DAY]

    twilight = _twilight(envelope, known)
    usual_load = 1e-9
    for i in range(SLOTS_PER_DAY):
        usual_load += roots[_LOAD, today + i] / SLOTS_PER_DAY
    for kind in range(2):
        for day in range(CANDIDATE_DAYS):
            brief = lasting = unlike = 0.0
            for i in range(SLOTS_PER_DAY):
                then = _days_before(today + i, day + 1, offsets, kind == _LOAD, known)
                miss = roots[kind, np.uintp(today + i)] - roots[kind, then]
                brief += memory[kind, _BRIEF, i] * miss
                lasting += memory[kind, _LASTING, i] * miss
                unlike += memory[kind, _UNLIKE, i] * abs(miss)
            misses[kind, _BRIEF, day] = brief
            misses[kind, _LASTING, day] = lasting
            misses[kind, _UNLIKE, day] = unlike / usual_load if kind == _LOAD else unlike
    for measure in range(3):
        light = twilight
        for i in range(SLOTS_PER_DAY):
            light += memory[_PV, measure, i] * envelope[today + i]
        for day in range(CANDIDATE_DAYS):
            misses[_PV, measure, day] /= light


@lean_kernel
def _continue(
    roots: Floats,
    offsets: Slots,
    envelope: Floats,
    misses: Floats,
    carry: Floats,
    days: Slots,
    ahead_kw: Floats,
) -> None:
    """Fill in how each chosen day went on, moved by what is left of its misses."""
    known = roots.shape[1]
    dim = _SEASON_DIM * _twilight(envelope, known)
    for scenario, day in enumerate(days):
        for kind in range(2):
            brief, lasting = misses[kind, _BRIEF, day - 1], misses[kind, _LASTING, day - 1]
            for lead in range(ahead_kw.shape[2]):
                then = _days_before(known + lead, day, offsets, kind == _LOAD, known)
                root = roots[kind, then]
                shift = carry[kind, _BRIEF, lead] * brief + carry[kind, _LASTING, lead] * lasting
                if kind == _PV:
                    clear = envelope[np.uintp(known + lead)]
                    root *= 1 + _SEASON_GAIN * ((clear + dim) / (envelope[then] + dim) - 1)
                    root = min(root + clear * shift, clear)
                else:
                    root += shift
                ahead_kw[kind, scenario, lead] = max(root, 0.0) ** 2


@inner_kernel
def _days_before(slot: int, days: int, offsets: Slots, by_clock: bool, known: int) -> np.uintp:
    """The known slot at the same time of day: by the clock for habits, by the sun for PV."""
    then = slot - days * SLOTS_PER_DAY
    if by_clock:
        then += offsets[np.uintp(slot)] - offsets[np.uintp(then)]
    while then >= known:
        then -= SLOTS_PER_DAY
    return np.uintp(then)


@inner_kernel
def _twilight(envelope: Floats, known: int) -> float:
    top = 1e-9
    for slot in range(known - SLOTS_PER_DAY, known):
        top = max(top, envelope[slot])
    return _TWILIGHT * top
