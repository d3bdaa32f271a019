"""The controller: one object that takes an event and the time, and returns what to do.

Events only record. Decisions are made on `Tick`, which the shell sends whenever `wake` has come.
"""

import math

from sunstep.config.model import Config
from sunstep.control import commands
from sunstep.control.account import EnergyAccount
from sunstep.control.actions import Action, Entry, Heartbeat, Rejected, Save
from sunstep.control.alarms import Alarms
from sunstep.control.dispatch import Dispatch
from sunstep.control.drive import Drive, ImaginedDrive
from sunstep.control.events import (
    BrokerHealth,
    Claim,
    ClockJumped,
    Command,
    Event,
    Input,
    Interlock,
    Link,
    Refused,
    StoreHealth,
    Telemetry,
    Tick,
    Weather,
    check_age,
)
from sunstep.control.failover import Failover, Role
from sunstep.control.hazards import Hazards
from sunstep.control.memory import FieldMemory, Memory, ScaMemory
from sunstep.control.sca import ScaState
from sunstep.control.tracking import Tracking
from sunstep.forecast.estimator import DniEstimator
from sunstep.forecast.series import Forecast
from sunstep.physics.field import Field
from sunstep.physics.sun import Sun
from sunstep.planning.daylight import Daylight
from sunstep.planning.pricing import Prices
from sunstep.planning.request import Solved
from sunstep.times import MINUTE

CLOCK_ALARM_SECONDS = 10 * MINUTE


class Controller:
    def __init__(self, config: Config, field: Field, memory: Memory, now: float, instance: str) -> None:
        self.config, self.field = config, field
        self.sun = sun = Sun(config.site, config.field.axis_azimuth)
        stored = memory.plant or FieldMemory()
        self._unsaved: dict[str, ScaMemory] = {}
        self.scas: dict[str, ScaState] = {}
        # A run that died before it could store anything may have sent safety moves, at fewer than one a second.
        unstored_seqs = math.ceil(max(now - (stored.saved_at or now), 0))
        for spec in field.scas:
            settings = (config.safety, config.field.slew_rate, now)
            drive = ImaginedDrive(*settings, spec.stow_angle) if config.control.shadow else Drive(*settings)
            sca = self.scas[spec.id] = ScaState(
                spec, drive, memory.scas.get(spec.id, ScaMemory()), self._unsaved
            )
            # Starting from the Unix time keeps seq rising even if the stored state was lost.
            sca.raise_seq(max(sca.memory.seq_reserved + unstored_seqs, int(now)))
        scas = list(self.scas.values())

        self.alarms = Alarms()
        self.hazards = Hazards(config.safety, field.loops, stored.hazards, now)
        self.dni = DniEstimator(sun, memory.forecasts or (), stored.forecast_errors)
        prices = Prices(config, field.scas)
        self.account = EnergyAccount(config, sun, prices, scas, stored.energy_debt, stored.today)
        self.tracking = Tracking(config, sun, self.dni, prices, scas)
        self.dispatch = Dispatch(config, sun, self.hazards, self.tracking, self.alarms)
        self.failover = Failover(instance, self.scas, config.safety.heartbeat_seconds, config.control.shadow)
        self._commands = commands.Commands(config, field, self.scas, self.hazards, stored.commands)

        self.connected = False
        self.daylight = Daylight(config, sun, now, self.tracking.deploy_seconds)
        self.wake = now
        self._review_all_at = self._heartbeat_at = self._save_at = now
        self._clock_alarm_until = -math.inf

    @property
    def acting(self) -> bool:
        return self.connected and self.failover.role in (Role.ACTIVE, Role.SHADOW)

    def handle(self, event: Event, now: float) -> list[Action]:
        actions: list[Action] = []
        match event:
            case Tick():
                return self._decide(now)
            case Solved():
                self.tracking.accept(event, now, self.alarms)
            case Link():
                self.connected = event.up
                self.alarms.set("broker", None if event.up else "the broker cannot be reached", now)
                self._start_over(now)
            case BrokerHealth():
                self.alarms.set("broker_topic", event.trouble, now, event.topic)
            case ClockJumped():
                self._clock_jumped(event.seconds, now)
            case StoreHealth():
                self.alarms.set("state", event.trouble, now)
            case _:
                try:
                    actions = self._read(event, now)
                except Refused as refusal:
                    return [Rejected(event, str(refusal))]
        self.wake = min(self.wake, now)
        return actions

    def _read(self, event: Input, now: float) -> list[Action]:
        match event:
            case Telemetry():
                self._read_telemetry(event, now)
            case Weather():
                self._read_weather(event, now)
            case Interlock():
                check_age(event.time, now, self.config.safety.interlock_timeout_seconds)
                ours = event.loop is None or self.field.our_loop(event.loop, Refused)
                if ours and self.hazards.read_interlock(event, now):
                    self.hazards.wake = self._save_at = now
            case Forecast():
                if not len(event.series) or event.series.ends[-1] <= now:
                    raise Refused("it holds no DNI for any time from now on")
                self.dni.forecasts.add(event, now)
                self.tracking.renew()
                return [Save(Memory(forecasts=self.dni.forecasts.issues))]
            case Command():
                return self._read_command(event, now)
            case Claim():
                if self.failover.hear(event, now) and event.active_since is None:
                    return [self.failover.claim()]
        return []

    def _read_telemetry(self, telemetry: Telemetry, now: float) -> None:
        sca = self.scas.get(telemetry.sca)
        if sca is None:
            if self.field.is_others(telemetry.sca):
                return
            raise Refused("this SCA is not in the field")
        check_age(telemetry.time, now, self.config.safety.telemetry_timeout_seconds)
        if telemetry.seq is not None and telemetry.seq > sca.seq and not self.config.control.shadow:
            # The drive has obeyed a higher number than ours, so it refuses what we sent.
            sca.raise_seq(telemetry.seq)
            sca.drive.order = None
        sca.drive.read(telemetry, now)
        sca.wake = now

    def _read_weather(self, weather: Weather, now: float) -> None:
        check_age(weather.time, now, self.config.safety.weather_timeout_seconds)
        if weather.wind_speed is not None and self.hazards.read_wind(weather.wind_speed, weather.time, now):
            self.hazards.wake = self._save_at = now
        if weather.dni is not None:
            planned = self.dni.expected_now(weather.time)
            self.dni.read(weather.dni, weather.time)
            self.account.read(self.dni.sensor.believed(now), planned, weather.time)
            self.tracking.check_sky(now)

    def _read_command(self, command: Command, now: float) -> list[Action]:
        reply, changed = self._commands.obey(command, now)
        if reply is None:
            return []
        for sca in changed:
            sca.wake = now
            if command.mode == "band":
                sca.schedule = None
        actions: list[Action] = [self._save(now), Entry(now, "command", commands.describe(command, reply))]
        # A standby keeps the holds up to date, but leaves the answer to the active controller.
        return actions if self.failover.role is Role.STANDBY else [*actions, reply]

    def _start_over(self, now: float) -> None:
        self.failover.listen(now)
        self.tracking.start_over()
        for sca in self.scas.values():
            sca.drive.lose_track(now)
        self._review_all_at = self._heartbeat_at = self._save_at = self.hazards.wake = now

    def _clock_jumped(self, seconds: float, now: float) -> None:
        self.hazards.shift(seconds)
        self.dni.forget_readings()
        self.account.restart()
        self._start_over(now)
        self._clock_alarm_until = now + CLOCK_ALARM_SECONDS
        self.alarms.set("clock", f"the clock jumped by {seconds:+.0f} s; all plans were made afresh", now)

    def _decide(self, now: float) -> list[Action]:
        actions: list[Action] = []
        if self.connected:
            self._review_role(now)
        changed_loops = self.hazards.review(now, self.alarms) if now >= self.hazards.wake else ()
        scas = self.scas.values()
        if now >= self._review_all_at:
            self._review_all(now)
            due = list(scas)
        elif changed_loops:
            due = [sca for sca in scas if sca.wake <= now or sca.spec.loop in changed_loops]
        else:
            due = [sca for sca in scas if sca.wake <= now]

        wakes = [self._review_all_at, self.hazards.wake]
        if self.acting:
            actions += self.dispatch.setpoints(due, self.daylight, now)
            if solve := self.tracking.request(now, self.account.price, self.alarms):
                actions.append(solve)
            wakes += [self.tracking.wake, min([sca.wake for sca in scas])]
        else:
            for sca in due:
                self.dispatch.choose_mode(sca, self.daylight)
                sca.wake = math.inf
        if self.connected:
            actions += self._signs_of_life(now)
            wakes += [self._heartbeat_at, self.failover.wake]
        if self._unsaved or now >= self._save_at or changed_loops:
            actions.append(self._save(now))
        self.wake = min(wakes)
        return actions + self.alarms.take_entries()

    def _review_role(self, now: float) -> None:
        failover, before = self.failover, self.failover.role
        failover.review(now)
        if failover.role is not before:
            self._review_all_at = self._heartbeat_at = now
            self.tracking.start_over()
            for sca in self.scas.values():
                sca.drive.order = None
                sca.raise_seq(int(now))
        standing = "we stand by" if failover.role is Role.STANDBY else "we keep them"
        text = f"another controller, {failover.rival}, claims some of our SCAs; {standing}"
        self.alarms.set("second_controller", text if failover.rival else None, now)

    def _review_all(self, now: float) -> None:
        """Once a minute: all that changes only with the time of day."""
        self._review_all_at = (now // MINUTE + 1) * MINUTE
        self.daylight = Daylight(self.config, self.sun, now, self.tracking.deploy_seconds)
        self.tracking.check_sky(now)
        self.alarms.set("dni", None if self.daylight.night else self.dni.sensor.trouble(now), now)
        lost = "operator holds were lost with the stored state; check the field, then command auto"
        unreviewed = any(sca.memory.hold == "review" for sca in self.scas.values())
        self.alarms.set("holds_lost", lost if unreviewed else None, now)
        if now >= self._clock_alarm_until:
            self.alarms.set("clock", None, now)

    def _signs_of_life(self, now: float) -> list[Action]:
        if now < self._heartbeat_at:
            return []
        self._heartbeat_at = now + self.config.safety.heartbeat_seconds
        heartbeat: list[Action] = [Heartbeat(now)] if self.acting else []
        return heartbeat if self.config.control.shadow else [*heartbeat, self.failover.claim()]

    def _save(self, now: float) -> Save:
        # Often enough that a quick restart does not find the interlocks stale.
        self._save_at = now + self.config.safety.interlock_timeout_seconds / 3
        plant = FieldMemory(
            self.hazards.memory(),
            self.account.debt,
            self.dni.errors,
            self.account.today,
            self._commands.memory(),
            now,
        )
        changes = Memory(dict(self._unsaved), plant)
        self._unsaved.clear()
        return Save(changes)
