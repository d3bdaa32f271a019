"""The one object through which the controller learns and uses the SCAs' pointing."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from sunstep.config.model import Config
from sunstep.physics.field import Field, Sca
from sunstep.physics.sun import Sun
from sunstep.pointing.beliefs import UNLEARNED, bounded, learn, next_aim, with_doubt
from sunstep.pointing.estimates import Estimate, Trouble, estimate_of, trouble_of
from sunstep.pointing.findings import Findings
from sunstep.pointing.recorder import Recorder
from sunstep.pointing.records import Aim, LoopRecord, Obstacle, Response, ScaRecord
from sunstep.pointing.spans import Span

AS_CONFIGURED = Aim()
PRICE_FACTORS = (0.75, 0.87, 1.0, 1.15, 1.33)  # a step goes by their cube root: up to 10% either way
STAGGER_SECONDS = 7200  # after which they are dealt anew, so that all SCAs wear alike


@dataclass(frozen=True, slots=True)
class Learned:
    records: tuple[LoopRecord, ...] = ()  # that changed; store each under its `loop`
    aims: tuple[str, ...] = ()  # the SCAs whose aim or doubt changed


class PointingLearner(Recorder):
    """Feed it as a Recorder. While `wake` has come, give what `due` returns to `fit_span`, and `accept` that."""

    def __init__(self, config: Config, field: Field, sun: Sun, stored: Iterable[LoopRecord] = ()) -> None:
        super().__init__(config, field, sun)
        self._mode = config.pointing.mode
        self._scas = {sca.id: sca for sca in field.scas}
        self._records: dict[str, LoopRecord] = {}
        self._aims: dict[str, Aim] = {}
        self._estimates: dict[str, Estimate] = {}
        self._troubles: dict[str, Trouble] = {}
        self.adopt(stored)

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        """Of the SCAs in loops that have sent a temperature."""
        return self._estimates

    @property
    def troubles(self) -> Mapping[str, Trouble]:
        return self._troubles

    def estimate(self, id: str) -> Estimate:
        if known := self._estimates.get(id):
            return known
        state = (
            "off" if self._mode == "off" else "learning" if self.hears(id) else Obstacle.NO_TEMPERATURE.value
        )
        return Estimate(id, self._scas[id].loop, state)

    def aim(self, id: str) -> Aim:
        return self._aims.get(id, UNLEARNED) if self._mode == "apply" else AS_CONFIGURED

    def price_factor(self, id: str, now: float) -> float:
        """What to multiply the price of this SCA's moves by, so that it steps at its own rate.

        A sensor that belongs to another SCA then shows a ripple that is out of time, and is found out.
        """
        if self._mode != "apply" or not self.hears(id):
            return 1.0
        return PRICE_FACTORS[zlib.crc32(f"{now // STAGGER_SECONDS} {id}".encode()) % len(PRICE_FACTORS)]

    def due(self, now: float) -> Span | None:
        """The next span that has ended, if it saw daylight."""
        return self.next_span(now, self.record)

    def accept(self, findings: Findings) -> Learned:
        layout = self.layouts.get(findings.known.loop)
        if layout is None or [sca.id for sca in layout.scas] != [sca.id for sca in findings.known.scas]:
            return Learned()  # the field was edited meanwhile
        before = self.record(findings.known.loop)
        scas = []
        for record, known, verdict in zip(before.scas, findings.known.scas, findings.verdicts, strict=True):
            if record == known:  # otherwise it was reset or handed over meanwhile
                record = learn(record, verdict, findings.end)
                record = replace(record, aim=next_aim(record) if self._mode == "apply" else AS_CONFIGURED)
            scas.append(record)
        return self._keep([LoopRecord(before.loop, tuple(scas), findings.response)])

    def reset(self, ids: Iterable[str]) -> Learned:
        """Forget these SCAs, as after work on their drives. They aim by the table again."""
        forgotten = set(ids)
        records = []
        for loop in dict.fromkeys(self._scas[id].loop for id in sorted(forgotten)):
            self.drop_span(loop)
            if before := self._records.get(loop):
                scas = [
                    self._blank(self._scas[sca.id]) if sca.id in forgotten else sca for sca in before.scas
                ]
                whole = all(sca.id in forgotten for sca in scas)
                records.append(LoopRecord(loop, tuple(scas), Response() if whole else before.response))
        return self._keep(records)

    def adopt(self, stored: Iterable[LoopRecord]) -> Learned:
        """Take over what was stored, or what another controller learned, perhaps for an earlier SCA table."""
        if self._mode == "off":
            return Learned()
        found: dict[str, ScaRecord] = {}
        responses: dict[str, Response] = {}
        for record in stored:
            responses[record.loop] = record.response
            for old in record.scas:
                # An SCA that changed loops is also in its old loop's record, which nobody rewrites.
                if (sca := self._scas.get(old.id)) and (sca.loop == record.loop or old.id not in found):
                    found[old.id] = self._carried_over(old, sca)
        records = []
        for loop in dict.fromkeys(self._scas[id].loop for id in found):
            before = self.record(loop)
            scas = tuple(found.get(sca.id, sca) for sca in before.scas)
            records.append(LoopRecord(loop, scas, responses.get(loop, before.response)))
        return self._keep(records)

    def record(self, loop: str) -> LoopRecord:
        return self._records.get(loop) or LoopRecord(loop, tuple(map(self._blank, self.layouts[loop].scas)))

    def _blank(self, sca: Sca) -> ScaRecord:
        return ScaRecord(
            sca.id, sca.curve.best_error, aim=UNLEARNED if self._mode == "apply" else AS_CONFIGURED
        )

    def _carried_over(self, record: ScaRecord, sca: Sca) -> ScaRecord:
        """The mirrors are where they were, so what the table's `offset` has gained, the learned one loses."""
        belief, aim = record.belief, record.aim
        shift = sca.curve.best_error - record.best_error if belief.spans else 0.0
        if shift:
            belief = replace(
                belief, offset=belief.offset + shift, correction=belief.correction + shift, surprises=()
            )
        if aim.offset or aim.angle_term:
            aim = Aim(*bounded(aim.offset + shift, aim.angle_term))
        record = replace(record, best_error=sca.curve.best_error, belief=belief)
        return replace(record, aim=with_doubt(aim, record) if self._mode == "apply" else AS_CONFIGURED)

    def _keep(self, records: Iterable[LoopRecord]) -> Learned:
        changed = tuple(record for record in records if record != self._records.get(record.loop))
        aims = []
        for loop in changed:
            self._records[loop.loop] = loop
            for record in loop.scas:
                if record.aim != self.aim(record.id):
                    self._aims[record.id] = record.aim
                    aims.append(record.id)
                self._estimates[record.id] = estimate_of(self._scas[record.id], record, record.aim)
                if trouble := trouble_of(record):
                    self._troubles[record.id] = trouble
                else:
                    self._troubles.pop(record.id, None)
        return Learned(changed, tuple(aims))
