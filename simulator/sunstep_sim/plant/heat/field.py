"""The heat of a whole field: it follows the SCAs' true motion, and gives the readings that a plant would."""

import math
from collections.abc import Sequence
from functools import partial
from random import Random

import numpy as np

from sunstep.control.events import Fluid
from sunstep.times import MINUTE
from sunstep_sim.plant.faults import SENSOR_FAULTS, Fault
from sunstep_sim.plant.heat import kernel
from sunstep_sim.plant.heat.fluids import OILS, STEEL, TUBE_WALL
from sunstep_sim.plant.heat.sensor import Sensor
from sunstep_sim.plant.heat.settings import Heat
from sunstep_sim.plant.heat.sunlight import Sunlight
from sunstep_sim.plant.mechanism import Mechanism
from sunstep_sim.plant.sky import Sky

BLOCK_SECONDS = 1800  # of sunlight that are worked out at once
SENSOR_SECONDS = 10.0  # the time constant of a PT100 in its well
FLOW_NOISE = 0.003  # the standard deviation of a flow reading, as a share of it
INLET_PERIODS = (23 * MINUTE, 71 * MINUTE)  # of the inlet's swing; they share no beat with the tracking
LEAST_BORE = 0.02  # m


class FieldHeat:
    """It catches up by itself whenever it is read, or an SCA is about to change its motion."""

    def __init__(
        self, mechanisms: Sequence[Mechanism], sky: Sky, settings: Heat, seed: int, start: float
    ) -> None:
        self._mechanisms, self._sky, self._settings = mechanisms, sky, settings
        self._index = {each.sca.id: index for index, each in enumerate(mechanisms)}
        self._members: dict[str, list[str]] = {}  # each loop's SCAs, in the order of the field
        for each in mechanisms:
            self._members.setdefault(each.sca.loop, []).append(each.sca.id)
        self._collectors = list(dict.fromkeys(each.sca.collector for each in mechanisms))

        self._circuit, self._loops, self._scas = self._new_circuit(), self._new_loops(), self._new_scas()
        self._sensed = self._scas["sensed"]
        self._curves = np.zeros((len(mechanisms), max(len(each.sca.curve.values) for each in mechanisms)))
        for index, each in enumerate(mechanisms):
            self._curves[index, : len(each.sca.curve.values)] = each.sca.curve.values
            each.motion.before_change = partial(self._before_move, index)
        self._moved = set(range(len(mechanisms)))

        self._sensors = {id: Sensor(settings, f"{seed} {id}", start) for id in self._index}
        self._loop_sensors = [
            [Sensor(settings, f"{seed} {end} {loop}", start) for end in ("inlet", "outlet")]
            for loop in self._members
        ]
        self._dice = Random(f"flow {seed} {start:.0f}")
        self._sunlight = Sunlight(sky, settings, len(self._members), f"{seed} {start:.0f}")
        self._time = self._block_start = self._block_end = math.floor(start)
        self.suffer([], 0.0, start)

    def temperature(self, id: str, now: float) -> float | None:
        """What arrives as this SCA's temperature, in °C."""
        self._catch_up(now)
        id = self._swapped.get(id, id)
        return self._sensors[id].read(self._sensed.item(self._index[id]), now)

    def fluid(self, now: float) -> list[Fluid]:
        """A reading for each loop, unless the loops have no instruments."""
        settings, loops = self._settings, self._loops
        if not (settings.inlet_reading or settings.outlet_reading or settings.flow_meter):
            return []
        self._catch_up(now)
        values = (loops[name].tolist() for name in ("inlet_sensed", "outlet_sensed", "flow"))
        return [
            Fluid(
                now,
                loop,
                sensors[0].read(inlet, now) if settings.inlet_reading else None,
                sensors[1].read(outlet, now) if settings.outlet_reading else None,
                self._metered(flow) if settings.flow_meter else None,
            )
            for loop, sensors, inlet, outlet, flow in zip(
                self._members, self._loop_sensors, *values, strict=True
            )
        ]

    def too_hot(self, now: float) -> list[str]:
        """The loops whose over-temperature interlock is tripped."""
        self._catch_up(now)
        return [loop for loop, hot in zip(self._members, self._loops["too_hot"].tolist(), strict=True) if hot]

    def suffer(self, faults: Sequence[Fault], wind_speed: float, now: float) -> None:
        """Put these scripted faults, and this wind, in force."""
        self._catch_up(now)
        self._circuit["wind"] = wind_speed
        self._swapped: dict[str, str] = {}
        for id, sensor in self._sensors.items():
            sensor.faults = {f.kind: f for f in faults if f.sca == id and f.kind in SENSOR_FAULTS}
        members, valves = dict(self._members), dict.fromkeys(self._members, 1.0)
        for fault in faults:
            if fault.sca and fault.other:
                self._swapped |= {fault.sca: fault.other, fault.other: fault.sca}
            elif fault.order:
                members[self._mechanisms[self._index[fault.order[0]]].sca.loop] = fault.order
            elif fault.kind in ("no_flow", "flow_change"):
                for loop in valves:
                    if fault.loop in (None, loop):
                        valves[loop] *= fault.value or 0.0
        self._order = np.array([self._index[id] for ids in members.values() for id in ids], np.int64)
        self._loops["valve"] = list(valves.values())

    def _metered(self, flow: float) -> float:
        return round(flow * self._settings.flow_meter_gain * self._dice.gauss(1, FLOW_NOISE), 3)

    def _before_move(self, index: int, now: float) -> None:
        self._catch_up(now)
        self._moved.add(index)

    def _catch_up(self, now: float) -> None:
        if now < self._time + 1:
            return
        while self._moved:
            index = self._moved.pop()
            self._scas["course"][index] = self._mechanisms[index].course()
        while self._time + 1 <= now:
            if self._time == self._block_end:
                self._next_block()
            end = min(math.floor(now), self._block_end)
            field = (self._circuit, self._loops, self._scas, self._order, self._curves)
            kernel.run(*field, *self._block, self._time - self._block_start, end - self._block_start)
            self._time = end

    def _next_block(self) -> None:
        self._block_start, self._block_end = self._time, self._time + BLOCK_SECONDS
        times = self._time + 0.5 + np.arange(BLOCK_SECONDS, dtype=np.float64)
        sun, settings = self._sky.sun.at(times), self._settings
        seconds = np.zeros(BLOCK_SECONDS, kernel.SECOND)
        seconds["time"], seconds["sun_angle"] = times, sun.angle
        seconds["dni"], local_dni = self._sunlight.during(times)
        swing = np.mean([np.sin(math.tau * (times / period % 1)) for period in INLET_PERIODS], axis=0)
        seconds["inlet"] = settings.inlet_temperature + settings.inlet_swing * swing
        beams = np.array([each.beam(sun, self._sky.config.field.row_spacing) for each in self._collectors])
        self._block = (seconds, beams, local_dni)

    @property
    def _response(self) -> float:
        seconds = SENSOR_SECONDS * self._settings.lag
        return 1 - math.exp(-1 / seconds) if seconds else 1.0

    def _new_circuit(self) -> kernel.Records:
        settings, oil = self._settings, OILS[self._settings.fluid]
        rise = settings.outlet_temperature - settings.inlet_temperature
        position = settings.sensor_position
        return _records(
            kernel.CIRCUIT,
            1,
            air=settings.air_temperature,
            loss=settings.loss,
            outlet=settings.outlet_temperature,
            rise=rise,
            enthalpy=rise * oil.specific_heat_at(settings.inlet_temperature + rise / 2),
            min_flow=settings.min_flow,
            max_flow=settings.max_flow,
            trip=settings.trip_temperature,
            position=self._sky.config.pointing.sensor_position if position is None else position,
            specific_heat=oil.specific_heat,
            density=oil.density,
        )

    def _new_loops(self) -> kernel.Records:
        sizes = np.array([len(ids) for ids in self._members.values()])
        return _records(
            kernel.LOOP,
            len(sizes),
            flow=self._settings.min_flow,
            inlet_sensed=self._settings.inlet_temperature,
            outlet_sensed=self._settings.inlet_temperature,
            response=self._response,
            first=sizes.cumsum() - sizes,
            end=sizes.cumsum(),
        )

    def _new_scas(self) -> kernel.Records:
        settings, mechanisms = self._settings, self._mechanisms
        collectors = [each.sca.collector for each in mechanisms]
        bores = np.array([max(each.absorber - 2 * TUBE_WALL, LEAST_BORE) for each in collectors])
        return _records(
            kernel.SCA,
            len(mechanisms),
            length=[each.length for each in collectors],
            area=[each.effective_area / each.length for each in collectors],
            volume=settings.inertia * math.pi * bores**2 / 4,
            wall_capacity=settings.inertia * STEEL * math.pi * (bores + TUBE_WALL) * TUBE_WALL,
            film=[OILS[settings.fluid].film(bore) for bore in bores],
            first_error=[each.sca.curve.first for each in mechanisms],
            sway=[each.model.sway * each.model.sway_share for each in mechanisms],
            sway_seconds=[each.model.sway_seconds for each in mechanisms],
            sway_phase=[each.sway_phase for each in mechanisms],
            response=self._response,
            sensed=settings.inlet_temperature,
            collector=[self._collectors.index(each) for each in collectors],
            fluid=settings.inlet_temperature,
            wall=settings.inlet_temperature,
        )


def _records(kind: np.dtype[np.void], count: int, **columns: object) -> kernel.Records:
    records = np.zeros(count, kind)
    for name, values in columns.items():
        records[name] = values
    return records
