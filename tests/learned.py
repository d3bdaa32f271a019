"""What a controller remembers after days of learning the pointing, without the days."""

from sunstep.control.memory import Memory
from sunstep.pointing.records import Aim, Belief, LoopRecord, ScaRecord

SCAS_PER_LOOP = 4


def learned_memory(offsets, rough=None, applied=False):
    """Degrees by SCA id, for a field whose `scas` is a count. The `rough` ones rest on an hour of sun."""
    beliefs = {id: Belief(offset, 0.0, 0.02**2, 0.03**2, spans=30) for id, offset in offsets.items()}
    beliefs |= {id: Belief(offset, 0.0, 0.15**2, spans=2) for id, offset in (rough or {}).items()}
    loops = {}
    for id, belief in beliefs.items():
        loop = str((int(id.removeprefix("sca-")) - 1) // SCAS_PER_LOOP + 1)
        aim = Aim(belief.offset if applied and id in offsets else 0.0)
        loops.setdefault(loop, []).append(ScaRecord(id, 0.0, belief, aim))
    return Memory(pointing={loop: LoopRecord(loop, tuple(scas)) for loop, scas in loops.items()})
