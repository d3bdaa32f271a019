"""The loops' heat, second by second: sunlight warms the tube's wall, the wall the fluid, and the flow carries it on."""

import math

import numpy as np
from numpy.typing import NDArray

from sunstep.arrays import Floats, Ints, compiled
from sunstep.physics.acceptance import STEP

Records = NDArray[np.void]

CELLS = 12  # along each SCA
MOST_COURANT = 0.9  # the share of a cell that the fluid may pass in one step
LIGHTEST = 400.0  # kg/m³, which no fluid here falls below
HOTTEST_KNOWN = 450.0  # °C; above it the fluid's properties are held
PUMP_SECONDS = 15.0  # the time constant with which the flow follows its controller
MOST_TRIM = 0.15  # the share by which the controller's integral may change the flow
WARMING_UP = 0.2  # of the wanted rise: while the outlet is colder by more, the integral rests
TRIP_HYSTERESIS = 10.0  # K


def _record(names: str, *more: tuple[str, type] | tuple[str, type, int]) -> np.dtype[np.void]:
    return np.dtype([*((name, np.float64) for name in names.split()), *more], align=True)


# What holds for the whole field. `rise` and `enthalpy` are those wanted of a loop, in K and J/kg.
CIRCUIT = _record(
    "air wind loss outlet rise enthalpy min_flow max_flow trip position",
    ("specific_heat", np.float64, 3),
    ("density", np.float64, 3),
)
# One second: the sun's angle, the station's DNI and the loops' inlet temperature.
SECOND = _record("time sun_angle dni inlet")
# `valve` is a fault's factor on the flow. The loop's SCAs are order[first:end].
LOOP = _record(
    "flow trim valve inlet_sensed outlet_sensed response",
    ("first", np.int64),
    ("end", np.int64),
    ("too_hot", np.bool_),
)
# Per metre of tube: `area` in m² of effective mirror, `volume` in m³, `wall_capacity` in J/K, `film` in W/K.
# `course` is that of the mirrors, as `Mechanism.course` gives it. `response` is the share of the way to the
# fluid's temperature that the sensor covers in a second.
SCA = _record(
    "length area volume wall_capacity film first_error sway sway_seconds sway_phase response sensed",
    ("collector", np.int64),
    ("course", np.float64, 4),
    ("fluid", np.float64, CELLS),
    ("wall", np.float64, CELLS),
)


@compiled
def run(
    circuits: Records,
    loops: Records,
    scas: Records,
    order: Ints,
    curves: Floats,
    seconds: Records,
    beams: Floats,
    local_dni: Floats,
    first: int,
    end: int,
) -> None:
    """Step through seconds[first:end]. `beams` has a row for each collector, and `local_dni` for each loop."""
    circuit, faces = circuits[0], np.empty(CELLS + 1)
    for number in range(len(loops)):
        loop = loops[number]
        for now in range(first, end):
            second = seconds[now]
            temperature, hottest, expected_watts, mass = second["inlet"], 0.0, 0.0, 0.0
            turbulence = loop["flow"] ** 0.8
            for index in order[loop["first"] : loop["end"]]:
                sca = scas[index]
                beam = beams[sca["collector"], now]
                light = local_dni[number, now] * beam
                if light > 0:
                    light *= _intercept(sca, curves[index], second["time"], second["sun_angle"])
                temperature = _heat_tube(circuit, sca, light, loop["flow"], turbulence, temperature, faces)
                _sense(sca, faces, circuit["position"])
                for face in faces:
                    hottest = max(hottest, face)
                expected_watts += second["dni"] * beam * sca["area"] * sca["length"]
                mass += sca["volume"] * sca["length"] * circuit["density"][0]
            loop["inlet_sensed"] += (second["inlet"] - loop["inlet_sensed"]) * loop["response"]
            loop["outlet_sensed"] += (temperature - loop["outlet_sensed"]) * loop["response"]
            loop["too_hot"] = hottest >= circuit["trip"] - (TRIP_HYSTERESIS if loop["too_hot"] else 0.0)
            _control_flow(circuit, loop, expected_watts, mass)


@compiled
def _intercept(sca: np.void, curve: Floats, time: float, sun_angle: float) -> float:
    start_time, end_time, start_angle, angle = sca["course"]
    if time <= start_time:
        angle = start_angle
    elif time < end_time:
        angle += (start_angle - angle) * (end_time - time) / (end_time - start_time)
    if sca["sway"]:
        angle += sca["sway"] * math.sin(2 * math.pi * (time / sca["sway_seconds"] % 1) + sca["sway_phase"])
    place = (angle - sun_angle - sca["first_error"]) / STEP
    if not 0 <= place < len(curve) - 1:
        return 0.0
    below = int(place)
    return float(curve[below] + (curve[below + 1] - curve[below]) * (place - below))


@compiled
def _receiver_loss(temperature: float, air: float, root_wind: float, light: float) -> float:
    """W/m from a Schott PTR70, by Burkholder and Kutscher. `light` is the W/m² of DNI that are in focus."""
    above_air = temperature - air
    radiated = temperature**2 * (-0.00146 + 5.65e-6 * temperature + 7.62e-8 * light)
    return 4.05 + 0.247 * above_air + radiated + root_wind * (-1.7 + 0.0125 * above_air)


@compiled
def _heat_tube(
    circuit: np.void, sca: np.void, light: float, flow: float, turbulence: float, inlet: float, faces: Floats
) -> float:
    """One second of one SCA. Returns its mean outlet temperature, and leaves those between cells in `faces`."""
    fluid, wall, cp, rho = sca["fluid"], sca["wall"], circuit["specific_heat"], circuit["density"]
    air, root_wind, loss_factor = circuit["air"], math.sqrt(circuit["wind"]), circuit["loss"]
    volume, absorbed = sca["volume"], light * sca["area"]
    cell_flow = flow * CELLS / sca["length"]  # kg/s for each metre of a cell
    steps = int(cell_flow / (volume * LIGHTEST * MOST_COURANT)) + 1
    dt = 1 / steps
    film, wall_gain = sca["film"] * max(turbulence, 0.05) * dt, 1 / sca["wall_capacity"]
    outlet = 0.0
    for _ in range(steps):
        faces[0], behind = inlet, 2 * (fluid[0] - inlet)
        for cell in range(CELLS):
            temperature = fluid[cell]
            known = min(temperature, HOTTEST_KNOWN)
            specific_heat = cp[0] + known * (cp[1] + known * cp[2])
            fluid_gain = 1 / (volume * (rho[0] + known * (rho[1] + known * rho[2])) * specific_heat)
            courant = cell_flow * dt * fluid_gain * specific_heat
            # The lesser of the slopes to either side carries a front along without smearing or ringing.
            ahead = fluid[cell + 1] - temperature if cell + 1 < CELLS else behind
            slope = max(min(behind, ahead), 0.0) + min(max(behind, ahead), 0.0)
            faces[cell + 1], behind = temperature + 0.5 * (1 - courant) * slope, ahead

            loss = loss_factor * _receiver_loss(temperature, air, root_wind, light)
            metal = wall[cell] + (absorbed - loss) * dt * wall_gain
            temperature += courant * (faces[cell] - faces[cell + 1])
            joules = film * (metal - temperature) / (1 + film * (wall_gain + fluid_gain))
            wall[cell], fluid[cell] = metal - joules * wall_gain, temperature + joules * fluid_gain
        outlet += faces[CELLS] * dt
    return outlet


@compiled
def _sense(sca: np.void, faces: Floats, position: float) -> None:
    below = min(int(position * CELLS), CELLS - 1)
    temperature = faces[below] + (faces[below + 1] - faces[below]) * (position * CELLS - below)
    sca["sensed"] += (temperature - sca["sensed"]) * sca["response"]


@compiled
def _control_flow(circuit: np.void, loop: np.void, expected_watts: float, mass: float) -> None:
    """The flow that the station's DNI calls for, corrected in proportion to the outlet's error and its sum."""
    error = (loop["outlet_sensed"] - circuit["outlet"]) / circuit["rise"]
    if error > -WARMING_UP:
        transit_seconds = mass / max(loop["flow"], circuit["min_flow"])
        loop["trim"] = min(max(loop["trim"] + error / (2 * transit_seconds), -MOST_TRIM), MOST_TRIM)
    wanted = expected_watts / circuit["enthalpy"] * (1 + loop["trim"] + 0.5 * max(error, -WARMING_UP))
    wanted = min(max(wanted, circuit["min_flow"]), circuit["max_flow"]) * loop["valve"]
    loop["flow"] += (wanted - loop["flow"]) / PUMP_SECONDS
