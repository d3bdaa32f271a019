"""The controller: one object that takes an event and the time, and returns what to do.

Events only record. Decisions are made on `Tick`, which is due whenever `wake` has come.
"""

import math

from sunstep.config.model import Config
from sunstep.control.actions import Action, Heartbeat, Rejected, Save, Setpoint
from sunstep.control.agenda import Agenda
from sunstep.control.aims import Aims
from sunstep.control.alarms import Alarms
from sunstep.control.broker_troubles import BrokerTroubles
from sunstep.control.ceiling import CeilingWatch
from sunstep.control.commands import Commands
from sunstep.control.dispatch import Dispatch
from sunstep.control.drive.drive import Surroundings
from sunstep.control.events import (
    BrokerHealth,
    Claim,
    ClockJumped,
    Command,
    ConfigHealth,
    Event,
    Fitted,
    Fluid,
    Handover,
    Interlock,
    Link,
    Refusal,
    Stopping,
    StoreHealth,
    Telemetry,
    Tick,
    Weather,
)
from sunstep.control.failover import LISTEN_SECONDS, Failover
from sunstep.control.hazards import Hazards
from sunstep.control.hold_changes import HoldChanges
from sunstep.control.holds import HoldRegister
from sunstep.control.interruptions import Interruptions
from sunstep.control.memory import FieldMemory, HoldsMemory, Memory
from sunstep.control.moves import TrackingMoves
from sunstep.control.readings import ReadingRouter
from sunstep.control.records import Records
from sunstep.control.refusals import Refusals
from sunstep.control.role import Role
from sunstep.control.roster import Roster
from sunstep.control.seq import SeqNumbers
from sunstep.control.shadow.comparison import TrackerWatch
from sunstep.control.supply import Supply
from sunstep.control.tracking import Tracking
from sunstep.forecast.estimator import DniEstimator
from sunstep.forecast.series import Forecast
from sunstep.physics.field import Field
from sunstep.physics.sun import Sun
from sunstep.planning.account import EnergyAccount
from sunstep.planning.daylight import DayOfLight
from sunstep.planning.pricing import Prices
from sunstep.planning.request import Solved
from sunstep.pointing import PointingLearner
from sunstep.times import MINUTE, next_multiple

CLOCK_ALARM_SECONDS = 10 * MINUTE


class Controller:
    def __init__(self, config: Config, field: Field, memory: Memory, now: float, instance: str) -> None:
        self.config, self.field = config, field
        self.sun = sun = Sun(config.site, config.field.axis_azimuth)
        safety, shadow, stored = config.safety, config.control.shadow, memory.plant or FieldMemory()
        self._around = Surroundings()
        self._roster = roster = Roster(config, field, memory.scas, self._around, now)
        everyone = roster.scas
        self.scas = {sca.spec.id: sca for sca in everyone[: len(field.scas)]}

        self.alarms = alarms = Alarms()
        self.refusals = Refusals()
        # A loop that has left the table stays tripped, so that its SCAs are not stowed through a dry focus.
        tripped = [
            each.loop for each in stored.hazards.senders if each.hazards and each.loop in roster.by_loop
        ]
        loops = field.loops | {loop: None for loop in tripped if loop}
        self.hazards = hazards = Hazards(safety, loops, stored.hazards, now)
        self.holds = holds = HoldRegister(memory.holds or HoldsMemory())
        self.dni = dni = DniEstimator(sun, memory.forecasts or (), stored.forecast_errors)
        prices = Prices(config, field.scas)
        self.account = account = EnergyAccount(
            config, sun, prices, field.scas, stored.energy_debt, stored.today
        )
        # An SCA that has left a shared site's table may be another controller's now, which would say so.
        listen = LISTEN_SECONDS + safety.heartbeat_seconds * (
            field.shared and len(everyone) > len(field.scas)
        )
        self.failover = Failover(
            instance, self.scas, safety.heartbeat_seconds, listen, shadow, stored.had_peer
        )
        seqs = SeqNumbers(memory, now)
        learner = PointingLearner(config, field, sun, memory.pointing.values())
        self.aims = aims = Aims(
            learner, self.scas, config.pointing.mode == "apply", sun.angle(now), alarms, now
        )
        self.tracker = TrackerWatch(sun, everyone, alarms) if shadow else None
        self.records = records = Records(
            config,
            everyone,
            dict(memory.scas),
            dict(memory.pointing),
            aims,
            seqs,
            hazards,
            holds,
            account,
            dni,
            self.failover,
        )
        self._agenda = agenda = Agenda(everyone)
        self.tracking = tracking = Tracking(config, sun, dni, prices, aims, agenda, everyone)
        self._interruptions = interruptions = Interruptions(everyone, tracking, agenda)
        self._moves = TrackingMoves(config, sun, tracking, aims, field.scas)
        self._ceilings = CeilingWatch(config, sun, alarms)
        self.supply = Supply(config.field)
        self._dispatch = Dispatch(
            config=config,
            sun=sun,
            hazards=hazards,
            holds=holds,
            tracking=tracking,
            moves=self._moves,
            aims=aims,
            ceilings=self._ceilings,
            account=account,
            records=records,
            agenda=agenda,
            interruptions=interruptions,
            supply=self.supply,
            alarms=alarms,
        )
        self._readings = ReadingRouter(
            config=config,
            field=field,
            scas=roster.by_id,
            loops=loops,
            by_loop=roster.by_loop,
            hazards=hazards,
            dni=dni,
            account=account,
            tracking=tracking,
            aims=aims,
            ceilings=self._ceilings,
            records=records,
            agenda=agenda,
            interruptions=interruptions,
            around=self._around,
            tracker=self.tracker,
        )
        self._hold_changes = HoldChanges(
            scas=everyone,
            by_loop=roster.by_loop,
            commands=Commands(config, field, roster.by_id, hazards, holds),
            holds=holds,
            hazards=hazards,
            tracking=tracking,
            aims=aims,
            dispatch=self._dispatch,
            records=records,
            agenda=agenda,
            alarms=alarms,
        )
        self._hold_changes.join_new_loops(memory.scas, now)
        self._broker_troubles = BrokerTroubles(self._around)

        self.connected = self._was_acting = False
        self._day = DayOfLight(config, sun, sun.day_of(now), self._moves.deploy_seconds)
        self.daylight = self._day.at(now)
        self.wake = self._minute_at = self._heartbeat_at = now
        self._clock_alarm_until = -math.inf

    @property
    def acting(self) -> bool:
        return self.connected and self.failover.role in (Role.ACTIVE, Role.SHADOW)

    def stands(self, setpoint: Setpoint) -> bool:
        """Whether a setpoint that was decided on may still be sent."""
        sca = self._roster.by_id[setpoint.sca]
        order, holds, before = sca.drive.order, self.holds.of(sca.spec), sca.decision.holds
        if order is None or order.setpoint is not setpoint or not self.acting:
            return False
        if sca in self._interruptions.behind:
            return False
        # A new hold counts at once, before the SCA's review has come round to it.
        return holds is before or not (
            holds.locked_out or (holds.hold != "auto" and setpoint.mode == "track")
        )

    def handle(self, event: Event, now: float) -> list[Action]:
        actions: list[Action] = []
        match event:
            case Tick():
                return self._decide(now)
            case Telemetry():
                refusal = self._readings.read_telemetry(event, now, self._was_acting)
                self.wake = min(self.wake, self._agenda.wake, self.records.wake)
                return [Rejected(event, refusal)] if refusal else actions
            case Weather() | Interlock() | Fluid():
                refusal = self._readings.read(event, now, self._was_acting)
                self.wake = min(
                    self.wake, self.hazards.wake, self.tracking.wake if self._was_acting else math.inf
                )
                return [Rejected(event, refusal)] if refusal else actions
            case Claim() if event.instance == self.failover.instance:
                self.failover.hear(event, now)
                return actions
            case Solved():
                self.tracking.accept(event, now, self.alarms)
                if self._was_acting and not self.alarms.has_entries:
                    self.wake = min(self.wake, self._agenda.wake, self.tracking.wake)
                    return actions
            case Fitted():
                self.aims.accept(event.outcome, now)
            case ConfigHealth():
                self.alarms.set("config", event.trouble, now)
            case Stopping():
                self.records.mark_all()
                actions = self.records.actions(now, self.connected)
            case Forecast():
                actions = self._read_forecast(event, now)
            case Command() if self.acting:
                actions = self._hold_changes.obey(event, now)
            case Command():
                self._hold_changes.defer(event, now)
            case Claim():
                actions = self._read_claim(event, now)
            case Handover() if self.failover.role is not Role.SHADOW:
                self._read_handover(event, now)
            case Refusal():
                self.refusals.note(event, now, self.alarms)
            case Link():
                self._note_link(event.up, now)
            case BrokerHealth():
                self._broker_troubles.note(event)
                self._heartbeat_at = now
            case ClockJumped():
                self._clock_jumped(event.seconds, now)
            case StoreHealth():
                self.alarms.set("state", event.trouble, now)
        self.wake = min(self.wake, now)
        return actions

    def _read_forecast(self, forecast: Forecast, now: float) -> list[Action]:
        if not len(forecast.series) or forecast.series.ends[-1] <= now:
            return [Rejected(forecast, "it holds no DNI for any time from now on")]
        self.dni.forecasts.add(forecast, now)
        self.tracking.renew()
        return [Save(Memory(forecasts=self.dni.forecasts.issues))]

    def _read_handover(self, handover: Handover, now: float) -> None:
        if handover.active and not self.acting:
            for sca in self._roster.add_removed(handover.memory.scas, now):
                self.records.seqs.follow_sca(sca.spec.id, handover.memory.scas[sca.spec.id].seq_reserved)
                self.records.mark(sca, can_wait=True)
                self._agenda.now(sca)
        if self.records.follow(handover, now):
            self._hold_changes.spread(self._roster.scas, now)

    def _read_claim(self, claim: Claim, now: float) -> list[Action]:
        failover = self.failover
        role, answer = failover.role, failover.hear(claim, now)
        if failover.role is not role:
            self._agenda.restart()
        if (peer := failover.peers.get(claim.instance)) is None:
            self._roster.leave_to(claim.scas if claim.active_since else ())
            return []
        if claim.wants_memory:
            self.records.offer_all(now)
        if peer.role is Role.ACTIVE and not self.acting:
            self._hold_changes.leave_to_active(now)
        return [failover.claim(self.holds.memory.revision, now)] if answer else []

    def _note_link(self, up: bool, now: float) -> None:
        self.connected = up
        self.alarms.set("broker", None if up else "the broker cannot be reached", now)
        if up:
            self.failover.listen(now)
        else:
            self.failover.lose_broker()
        self._start_over(now)

    def _clock_jumped(self, seconds: float, now: float) -> None:
        self.hazards.shift(seconds)
        self.failover.shift(seconds)
        self.dni.forget_readings()
        self.account.restart()
        self.aims.learner.clock_jumped()
        self._start_over(now)
        self._clock_alarm_until = now + CLOCK_ALARM_SECONDS
        self.alarms.set("clock", f"the clock jumped by {seconds:+.0f} s; all plans were made afresh", now)

    def _start_over(self, now: float) -> None:
        self._interruptions.lose_track(now)
        self._ceilings.forget_angles()
        self.records.restart_timers()
        self._minute_at = self._heartbeat_at = self.hazards.wake = now

    def _decide(self, now: float) -> list[Action]:
        if now >= self._minute_at:
            self._review_minute(now)
        if now >= self.hazards.wake:
            self._review_hazards(now)
        actions = self._review_role(now)
        acting = self._was_acting
        if acting:
            actions += self._act(now)
        else:
            self._dispatch.watch(self.daylight, self.failover.role is Role.STANDBY, now)
            actions += self.records.actions(now, self.connected)
        wake = min(self._minute_at, self.hazards.wake, self._agenda.wake, self.records.wake)
        if self.connected:
            if now >= self._heartbeat_at:
                actions += self._signs_of_life(now)
            wake = min(wake, self._heartbeat_at, self.failover.wake)
        self.wake = min(wake, self.tracking.wake, self.aims.wake) if acting else wake
        return actions + self.alarms.take_entries() if self.alarms.has_entries else actions

    def _act(self, now: float) -> list[Action]:
        if self.hazards.to_latch:
            self._hold_changes.latch_trips(now)
        orders, busy = [], False
        if now >= self._agenda.wake:
            orders = self._dispatch.setpoints(self.daylight, now)
            busy = now >= self._agenda.wake
        # The records come first: they reserve the setpoints' numbers, and count their moves.
        actions = self.records.actions(now, self.connected, busy)
        actions += orders
        if not busy:
            if now >= self.tracking.wake and (
                solve := self.tracking.request(now, self.account.price, self.alarms)
            ):
                actions.append(solve)
            actions += self.aims.jobs(now)
        if self.tracker:
            self.tracker.review(self.dni.sensor.believed(now), self.daylight.night, now)
        return actions

    def _review_hazards(self, now: float) -> None:
        loops = self.hazards.review(now, self.alarms)
        if loops is None or loops:
            in_loops = (sca for loop in sorted(loops or ()) for sca in self._roster.by_loop.get(loop, ()))
            self._agenda.first(self._roster.scas if loops is None else in_loops)
        if self.hazards.take_news():
            self.records.mark_field()

    def _review_role(self, now: float) -> list[Action]:
        had_peer = self.failover.had_peer
        blind = self.connected and self.failover.review(now)
        if had_peer != self.failover.had_peer:
            self.records.mark_field()
        if self.acting == self._was_acting:
            return []
        self._was_acting, self._heartbeat_at = self.acting, now
        self._interruptions.change_role(self.acting)
        if not self.acting:
            return []
        self.records.take_charge(now)
        return self._hold_changes.take_charge(blind, now)

    def _review_minute(self, now: float) -> None:
        """All that changes only with the time of day."""
        self._minute_at = next_multiple(MINUTE, now)
        if not self._day.start <= now < self._day.end:
            self._day = DayOfLight(self.config, self.sun, self.sun.day_of(now), self._moves.deploy_seconds)
        before, self.daylight = self.daylight, self._day.at(now)
        if (before.night, before.sun_up) != (self.daylight.night, self.daylight.sun_up):
            self._agenda.first(self._roster.scas)
        self.aims.follow_sun(self.daylight.sun_angle)
        self.dni.sensor.contradicted = self.aims.learner.shows_sun(now)
        self.tracking.check_sky(now)
        self._ceilings.review(now)
        self.refusals.review(now, self.alarms)
        for sca in self._roster.review(now, self.acting, self.alarms):
            self.records.mark(sca)
            self._agenda.now(sca)
        self.alarms.set("dni", None if self.daylight.night else self.dni.sensor.trouble(now), now)
        if now >= self._clock_alarm_until:
            self.alarms.set("clock", None, now)

    def _signs_of_life(self, now: float) -> list[Action]:
        failover, period = self.failover, self.config.safety.heartbeat_seconds
        period = min(period, LISTEN_SECONDS) if failover.role is Role.LISTENING else period
        self._heartbeat_at = next_multiple(period, now)
        self._broker_troubles.review(failover, self.alarms, now)
        self.alarms.set("second_controller", failover.trouble(now), now)
        heartbeat: list[Action] = [Heartbeat(now)] if self.acting else []
        if failover.role is Role.SHADOW:
            return heartbeat
        return [*heartbeat, failover.claim(self.holds.memory.revision, now)]
