"""Learn from a plant's recorded history, just as the service would have while it happened."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sunstep.arrays import Floats
from sunstep.config.model import Config
from sunstep.physics.field import Field
from sunstep.physics.sun import Sun
from sunstep.pointing.findings import fit_span
from sunstep.pointing.learner import PointingLearner
from sunstep.pointing.scene import LEAST_STEADY
from sunstep.pointing.spans import CLOSEST, SPAN, STALE, Reports, Samples, Span

NOTHING = Samples(np.empty(0), np.empty(0))


@dataclass(frozen=True)
class History:
    """Times are seconds from 1970 in UTC."""

    angles: Mapping[str, Samples]  # by SCA
    temperatures: Mapping[str, Samples]
    flows: Mapping[str | None, Samples]  # by loop; None speaks for every loop
    inlets: Mapping[str | None, Samples]
    outlets: Mapping[str | None, Samples]
    dni: Samples = NOTHING


def learn_from(
    history: History, config: Config, field: Field, advance: Callable[[float], None] = lambda share: None
) -> PointingLearner:
    """`advance` is told what share of the work is done."""
    sun = Sun(config.site, config.field.axis_azimuth)
    learner = PointingLearner(config.changed(pointing={"mode": "report"}), field, sun)
    for done, (loop, layout) in enumerate(learner.layouts.items(), 1):
        scas = [
            (history.angles.get(sca.id, NOTHING), history.temperatures.get(sca.id, NOTHING))
            for sca in layout.scas
        ]
        flow, inlet = (each.get(loop) or each.get(None, NOTHING) for each in (history.flows, history.inlets))
        outlet = history.outlets.get(loop) or (history.outlets.get(None) if len(field.loops) == 1 else None)
        for start, end in _spans(np.unique(np.concatenate([temperatures.times for _, temperatures in scas]))):
            if learner.sun_is_up((start + end) / 2):
                reports = tuple(_reports(*sca, start, end) for sca in scas)
                others = (
                    _between(each, start - STALE, end)
                    for each in (history.dni, flow, inlet, outlet or NOTHING)
                )
                readings = (Samples(each.times - start, each.values) for each in others)
                learner.accept(
                    fit_span(Span(layout, learner.record(loop), start, end - start, reports, *readings))
                )
        advance(done / len(learner.layouts))
    return learner


def _spans(times: Floats) -> list[tuple[float, float]]:
    """Each unbroken stretch of the log, cut into equal spans."""
    spans: list[tuple[float, float]] = []
    for stretch in np.split(times, np.flatnonzero(np.diff(times) > SPAN) + 1):
        if len(stretch) and (seconds := stretch[-1] - stretch[0]) >= LEAST_STEADY:
            edges = np.linspace(stretch[0], stretch[-1], max(round(seconds / SPAN), 1) + 1).tolist()
            spans += pairwise(edges)
    return spans


def _between(readings: Samples, start: float, end: float) -> Samples:
    first, last = np.searchsorted(readings.times, [start, end])
    return Samples(readings.times[first:last], readings.values[first:last])


def _reports(angles: Samples, temperatures: Samples, start: float, end: float) -> Reports:
    """A historian may write an angle only when it changes, so each one holds until the next."""
    heat = _between(temperatures, start, end)
    heat = heat.where(np.diff(heat.times // CLOSEST, prepend=-1) > 0)
    moves = _between(angles, start, end).times
    times = np.union1d(heat.times, moves[np.diff(moves // CLOSEST, prepend=-1) > 0])
    times = times[times >= angles.times[0]] if len(angles) else times[:0]
    held = angles.values[np.searchsorted(angles.times, times, side="right") - 1]
    measured = np.full(len(times), np.nan)
    measured[np.isin(times, heat.times)] = heat.values[np.isin(heat.times, times)]
    return Reports(times - start, held, measured, np.zeros(len(times), np.bool_), np.empty(0))
