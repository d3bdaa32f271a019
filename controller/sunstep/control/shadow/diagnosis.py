"""What a difference between the real tracker's angles and the sun's angle in our config means."""

from typing import NamedTuple

import numpy as np

from sunstep.arrays import Floats
from sunstep.physics.sun import Sun
from sunstep.times import DAY, HOUR, MINUTE

AGREES = 0.5  # degrees; a tracker's own steps make this much
CONVENTION_FITS = 2.0  # degrees
FITS = 0.4  # degrees of typical misfit, within which an offset or a shift in time explains the angles
PARKED_SECONDS = 5 * MINUTE  # of standing still, before a tracker is taken to be parked
GREAT_OFFSET = 3.0  # degrees; more than an encoder's zero is likely to be out


class Diagnosis(NamedTuple):
    difference: float  # the tracker's angle less ours, of late
    meaning: str
    is_trouble: bool


def diagnose(sun: Sun, times: Floats, tracker: Floats) -> Diagnosis:
    """From the tracker's angles at rising `times`, at least one."""
    ours = sun.at(times).angle
    recent = times >= times[-1] - PARKED_SECONDS
    difference = round(float(np.median((tracker - ours)[recent])), 2)
    if abs(difference) <= AGREES:
        return Diagnosis(difference, f"the tracker agrees with Sunstep within {abs(difference):.2f}°", False)
    sun_moved = np.ptp(ours[recent]) > AGREES
    if (
        times[-1] - times[0] >= PARKED_SECONDS
        and sun_moved
        and np.ptp(tracker[recent]) < np.ptp(ours[recent]) / 4
    ):
        return Diagnosis(
            difference, f"the tracker is parked at {tracker[-1]:.1f}°, so there is nothing to compare", False
        )
    cause = _convention(sun, tracker[recent], ours[recent]) or _offset_or_time(sun, times, tracker, ours)
    return Diagnosis(difference, f"the tracker is {difference:+.1f}° from Sunstep's sun angle: {cause}", True)


def _misfit(errors: Floats) -> float:
    return float(np.median(np.abs(errors)))


def _convention(sun: Sun, tracker: Floats, ours: Floats) -> str | None:
    mirrored = f"set field.axis_azimuth to {(sun.axis_azimuth + 180) % 360:g}"
    conventions = (
        (180 - ours, f"its axis is mirrored, as it counts from the other horizon; {mirrored}"),
        (ours - 90, "it counts from the zenith; add 90° to its angles in the mapping or the register map"),
        (90 - ours, f"it counts from the zenith, on a mirrored axis; add 90° to its angles, and {mirrored}"),
    )
    angles, meaning = min(conventions, key=lambda each: _misfit(tracker - each[0]))
    misfit = _misfit(tracker - angles)
    return meaning if misfit < min(CONVENTION_FITS, _misfit(tracker - ours) / 4) else None


def _offset_or_time(sun: Sun, times: Floats, tracker: Floats, ours: Floats) -> str:
    offset = float(np.median(tracker - ours))
    lead, time_misfit = _lead(sun, times, tracker)
    offset_misfit = _misfit(tracker - ours - offset)
    as_offset = (
        f"a steady offset of {offset:+.1f}°; check the encoders' zero, or give the SCA table an offset"
    )
    as_time = _time_meaning(sun, lead)
    if min(time_misfit, offset_misfit) > FITS:
        return "no offset or shift in time explains it; check field.axis_azimuth and site.latitude"
    # The sun's angle does not rise evenly, so over some hours only one of the two goes on fitting.
    if time_misfit > 2 * offset_misfit + 0.05:
        return as_offset
    if offset_misfit > 2 * time_misfit + 0.05:
        return as_time
    first, second = (as_time, as_offset) if abs(offset) > GREAT_OFFSET else (as_offset, as_time)
    return f"most likely {first}. Some hours more will tell that from the other possibility: {second}"


def _lead(sun: Sun, times: Floats, tracker: Floats) -> tuple[float, float]:
    """The seconds by which the tracker runs ahead of our sun, and the misfit that this leaves."""
    step = max(len(times) // 40, 1)
    times, tracker = times[::-step], tracker[::-step]
    day = sun.day(sun.day_of(times[0]))
    best, misfit = 0.0, np.inf
    for span, spacing in ((DAY / 2, MINUTE), (MINUTE, 2.0)):
        leads = best + np.arange(-span, span + 1, spacing)
        shifted = day.times[0] + (times + leads[:, None] - day.times[0]) % DAY
        misfits = np.median(np.abs(np.interp(shifted, day.times, day.angle) - tracker), axis=1)
        best, misfit = float(leads[misfits.argmin()]), float(misfits.min())
    return best, misfit


def _time_meaning(sun: Sun, lead: float) -> str:
    longitude = (sun.site.longitude + lead / DAY * 360 + 180) % 360 - 180
    shift = f"it runs {abs(lead) / MINUTE:.0f} min {'ahead of' if lead > 0 else 'behind'} Sunstep's sun"
    if abs(longitude + sun.site.longitude) < 0.5 < abs(longitude):
        return f"a wrong longitude: {shift}, as if site.longitude had the wrong sign; west is negative"
    if abs(lead) > HOUR / 2 and abs(lead / HOUR - round(lead / HOUR)) < 2 * MINUTE / HOUR:
        return f"a wrong clock: {shift}, as if one of the two clocks were in the wrong time zone"
    return f"a wrong longitude or clock: {shift}, which would fit a site.longitude of {longitude:.2f}"
