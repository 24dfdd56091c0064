"""Tries each command on a real device, then its watchdog and its release, and restores it."""

import asyncio
from collections.abc import Callable
from itertools import cycle
from statistics import median

from ...config.site import SiteFile
from ...controller.model.site import Site
from .bench import Bench, Sample, StoppedError
from .diagnosis import Result, battery_scale, diagnose, disobeyed, is_near
from .meter_fit import MeterFit, fit_meter
from .report import Report
from .trials import NAMES, Trial, Trials, has

LONGEST_S = 270.0  # restoring may take 20 s more

_DWELLS_S = (13, 17, 14, 20, 15)  # uneven, so that no thermostat or late meter keeps in step
_PATIENCE_S = 45.0
_CONFIRM_S = 3.0
_SETTLE_S = 12.0
_MOST_STEPS = 12
_ROUNDED_UP_S = 60.0  # some devices count their timeout in minutes
_GRACE_S = 15.0
_RELEASE_S = 25.0
_UNTELLING = "a house that asks of the battery just what a command would"


class _LimitError(Exception):
    """A command had to end early. The message names the limit."""


async def exercise(
    bench: Bench, site: Site, settings: SiteFile, report: Report, time_left_s: float = LONGEST_S
) -> None:
    """Whatever ends it, a cancellation included, the device is restored."""
    flash_before, stopped = bench.inverter.writes.flash, None
    try:
        async with asyncio.timeout(time_left_s):
            await _Exercise(bench, site, settings, report, time_left_s).run()
    except StoppedError as error:
        stopped = str(error)
    except TimeoutError:
        stopped = "time ran out, as the device answers too slowly; check its link"
    finally:
        problem = await bench.close()
        if stopped:
            report.add("problem", "exercise", stopped)
        if problem:
            cure = "a command may still stand, so run `thetawatt release` once it answers"
            report.add("problem", "restore", f"{problem}; {cure}")
        else:
            used = f"{bench.inverter.writes.flash - flash_before} flash writes"
            today = f"{bench.budget.used} of today's {bench.budget.limit} are used"
            report.add("ok", "restore", f"its settings are back; it took {used}, and {today}")


class _Exercise:
    _trials: Trials

    def __init__(
        self, bench: Bench, site: Site, settings: SiteFile, report: Report, time_left_s: float
    ) -> None:
        self._settings = settings
        self._bench = bench
        self._device = bench.device
        self._site = site
        self._report = report
        self._end_s = bench.clock.monotonic_s() + time_left_s - _CONFIRM_S
        self._results: list[Result] = []
        self._limits: dict[str, str] = {}  # that cut a trial short, by its name

    async def run(self) -> None:
        bench = self._bench
        if not self._has_budget:
            raise StoppedError(
                "today's flash writes are used up; try after midnight, "
                "or raise control.flash_writes_per_day"
            )
        await bench.look()
        await bench.release()
        await self._until(lambda _: False, _SETTLE_S)
        self._trials = Trials(self._site, self._device, bench.lately())
        await self._step_through()
        for name in NAMES:
            if has(self._device, name) and all(r.trial.name != name for r in self._results):
                why = self._limits.get(name, "the SoC, the house's load or the site's limits")
                self._report.add("warning", name, f"not tried, because of {why}")
        if not self._results:
            raise StoppedError(
                "nothing could be tried; try again with the battery half full, and no spare PV"
            )
        meter, problems = self._meter(), self._report.counts["problem"]
        for finding in diagnose(self._results, meter, self._settings):
            self._report.add(*finding)
        if self._report.counts["problem"] > problems:
            self._report.add(
                "note", "exercise", "watchdog and release are tried once that is right"
            )
            return
        for subject, attempt in (("watchdog", self._watchdog), ("release", self._release)):
            try:
                level, text = await attempt()
            except _LimitError as error:
                await bench.release()
                level, text = "warning", f"not proven, because of {error}"
            self._report.add(level, subject, text)

    @property
    def _left_s(self) -> float:
        return self._end_s - self._bench.clock.monotonic_s()

    @property
    def _has_budget(self) -> bool:
        budget, most = self._bench.budget, self._device.most_flash_writes
        return not self._device.wears_flash or (not budget.spent and budget.has_room(2 * most))

    @property
    def _delay_s(self) -> float:
        return max((each.delay_s or 0.0 for each in self._results), default=0.0)

    @property
    def _watchdog_wait_s(self) -> float:
        """How long to give its watchdog, or 0 if there is none or it would take too long."""
        wait_s = max(self._bench.valid_s, _ROUNDED_UP_S * (not self._device.watchdog_s)) + _GRACE_S
        return wait_s if self._device.has_watchdog and wait_s < LONGEST_S * 0.55 else 0.0

    def _meter(self) -> MeterFit:
        return fit_meter(self._bench.samples, self._bench.commanded_s)

    async def _step_through(self) -> None:
        """Goes round the commands until the meter's answer is clear, or time is short."""
        dwells_s, skipped, last = cycle(_DWELLS_S), 0, None
        for turn, name in enumerate(cycle(NAMES)):
            meter, results = self._meter(), self._results
            self._trials.is_meter_proven = meter.is_clear and is_near(meter.scale)
            failed, scale = disobeyed(results), battery_scale(results)
            if turn >= len(NAMES):
                is_right = not failed and self._trials.is_meter_proven
                # A fault needs more witnesses, and leaves no watchdog to keep time for.
                is_sure = meter.is_clear and meter.agreeing >= 5
                is_wrong = failed or (meter.is_clear and not is_right)
                kept_s = _PATIENCE_S if is_wrong else self._watchdog_wait_s + 2 * _RELEASE_S
                is_over = self._left_s < kept_s + self._delay_s or len(results) >= _MOST_STEPS
                is_new = all(each.trial.name != name for each in results)
                if is_over or skipped >= len(NAMES) or (failed and scale is None):
                    return
                if (is_right or is_sure) and not is_new:
                    skipped += 1
                    continue
            trial = self._trials.pick(name, self._bench.lately())
            if trial is None or name == last or not self._has_budget:
                skipped += 1
                continue
            skipped, last = 0, name
            try:
                await self._try(trial, next(dwells_s), (failed and scale) or 1.0)
            except _LimitError as error:
                self._limits[name] = str(error)
                await self._bench.release()
                await self._until(lambda _: False, _SETTLE_S)

    async def _try(self, trial: Trial, dwell_s: float, scale: float) -> None:
        """`scale` is that of a battery already seen to be wrong, so that it is not waited for."""
        bench = self._bench
        delay_s = await self._reach(trial, dwell_s, scale)
        now = bench.lately()
        if not trial.is_met(now.battery_kw):
            delay_s = None
        if delay_s is not None and all(r.trial.name != trial.name for r in self._results):
            text = f"told {trial.power_kw:.2f} kW, the battery showed {now.battery_kw + 0:.2f} kW"
            self._report.add("ok", trial.name, text)
        house_kw = now.net_load_kw + now.pv_kw
        self._results.append(Result(trial, now.battery_kw, delay_s, house_kw))

    async def _reach(self, trial: Trial, dwell_s: float, scale: float = 1.0) -> float | None:
        """Gives a command. Returns how long it took to show, once it has stood for `dwell_s`."""
        await self._bench.apply(trial.command)
        return await self._until(
            lambda now: trial.is_met(now.battery_kw / scale), _PATIENCE_S, dwell_s, trial
        )

    async def _until(
        self,
        holds: Callable[[Sample], bool],
        patience_s: float,
        dwell_s: float = _CONFIRM_S,
        under: Trial | None = None,
    ) -> float | None:
        """How long until something began to hold and went on holding; None if it did not."""
        bench, since_s = self._bench, None
        started_s, before, first = bench.clock.monotonic_s(), bench.lately(), len(bench.samples)
        while self._left_s > 0:
            now = await bench.look()
            if under and (limit := self._trials.breach(under, before, now)):
                raise _LimitError(limit)
            # One odd sample among three changes nothing.
            powers_kw = [each.battery_kw for each in bench.samples[first:][-3:]]
            if not holds(now._replace(battery_kw=median(powers_kw))):
                since_s = None
                if now.time_s - started_s > patience_s:
                    break
            elif since_s is None:
                since_s = bench.samples[max(first, len(bench.samples) - 2)].time_s
            elif now.time_s - since_s >= dwell_s:
                return since_s - started_s
        return None

    async def _take_over(self, needed_s: float) -> Trial:
        """Puts the command in force that is furthest from the device's own mode."""
        now, trials = self._bench.lately(), self._trials
        own_kw = trials.own_mode_kw(now)
        options = [trial for name in NAMES if (trial := trials.pick(name, now))]
        options = [each for each in options if each.distance_kw(own_kw) > trials.rest_kw]
        if not options:
            raise _LimitError(_UNTELLING)
        if not self._has_budget:
            raise _LimitError("today's budget of flash writes")
        if self._left_s < needed_s + 2 * (self._delay_s + _CONFIRM_S):
            raise _LimitError("the five minutes running out")
        # The end of a hold shows only while the house wants something.
        trial = max(options, key=lambda each: (bool(each.power_kw), each.distance_kw(own_kw)))
        if await self._reach(trial, _CONFIRM_S) is None:
            raise StoppedError(f"it no longer obeys a {trial.name}; stop any other controller")
        await self._bench.abandon()
        return trial

    def _require_telling(self, trial: Trial) -> None:
        """Its own mode may by now give the same power, as when another battery feeds it."""
        if trial.is_met(self._trials.own_mode_kw(self._bench.lately())):
            raise _LimitError(_UNTELLING)

    async def _watchdog(self) -> tuple[str, str]:
        bench, valid_s, wait_s = self._bench, self._bench.valid_s, self._watchdog_wait_s
        if not self._device.has_watchdog:
            return "note", "it has none, so a killed daemon leaves its command standing"
        if not wait_s:
            return "warning", f"not tried, as its {valid_s:g} s do not fit into five minutes"
        trial = await self._take_over(wait_s)
        silent_s = wait_s - _GRACE_S / 2 if self._device.fed_by_reads else 0.0
        await bench.clock.sleep(silent_s)
        patience_s = _CONFIRM_S if silent_s else wait_s + self._delay_s
        ended_s = await self._until(
            lambda x: not trial.is_met(x.battery_kw), patience_s, under=trial
        )
        cure = "check its firmware and inverter.variant"
        is_in_menu = self._device.watchdog_s and not self._device.is_timeout_written
        if ended_s is None:
            self._require_telling(trial)
            if is_in_menu:
                cure = "set the timeout in its own menu, and give it as inverter.device_watchdog_s"
            return "problem", (
                f"a command for {valid_s:g} s still stood after {wait_s:g} s, so a killed daemon "
                f"would leave it standing; {cure}"
            )
        ended_s += silent_s
        if ended_s < valid_s / 2 + _CONFIRM_S:
            if is_in_menu or not self._device.watchdog_s:
                key = "inverter.device_watchdog_s" if is_in_menu else "control.watchdog_s"
                cure = f"set {key}: {max(ended_s - self._delay_s, 5):.0f}"
            return "problem", (
                f"a command for {valid_s:g} s ended after {ended_s:.0f} s, before it would be "
                f"renewed; {cure}"
            )
        text = f"left alone, a command for {valid_s:g} s ended within {ended_s:.0f} s"
        if await self._rests(_GRACE_S):
            return (
                "problem",
                f"{text}, but the battery then rests; set its fallback mode in its menu",
            )
        return "ok", text

    async def _release(self) -> tuple[str, str]:
        bench, device = self._bench, self._device
        trial = await self._take_over(_GRACE_S / 2)
        writes = bench.inverter.writes.total
        await bench.release()
        if device.has_watchdog and device.watchdog_s and bench.inverter.writes.total == writes:
            return "note", "it has none of its own, and is left to its watchdog"
        # It must not be the watchdog that ends it.
        patience_s = min(_RELEASE_S, 0.7 * bench.valid_s) + self._delay_s
        ended_s = await self._until(
            lambda x: not trial.is_met(x.battery_kw), patience_s, under=trial
        )
        if ended_s is None and self._left_s <= 0:
            raise _LimitError("the five minutes running out")
        if ended_s is None:
            self._require_telling(trial)
            on_mqtt = self._settings.inverter and self._settings.inverter.on_mqtt
            key = "mqtt.command.release_payload" if on_mqtt else "inverter.variant"
            return "problem", (
                f"the {trial.name} went on after it; end it in the maker's app, and check {key}"
            )
        text = f"it ended the {trial.name} within {max(ended_s, 1):.0f} s"
        if not device.follows_meter:
            return "ok", f"{text}; this device follows no meter by itself"
        if not await self._rests(_GRACE_S / 2):
            return "ok", text
        timeout_s = device.watchdog_s or 0.0
        if timeout_s and (self._left_s < timeout_s + _GRACE_S or not await self._rests(timeout_s)):
            return "ok", f"{text}, and the battery rests until its timeout of {timeout_s:g} s"
        if not timeout_s and not await self._rests(_GRACE_S):
            return "ok", text
        return (
            "problem",
            f"{text}, but the battery then rests; set it to self-consumption in its app",
        )

    async def _rests(self, patience_s: float) -> bool:
        """Whether it stays idle for that long, while its own mode has work to do."""
        trials = self._trials

        def is_active(now: Sample) -> bool:
            has_work = abs(trials.own_mode_kw(now)) > 2 * trials.rest_kw
            return abs(now.battery_kw) > trials.rest_kw or not has_work

        return await self._until(is_active, patience_s) is None and self._left_s > 0
