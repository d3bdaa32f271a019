"""The config's lists of SCAs and loops, matched against the field."""

from collections.abc import Collection
from fnmatch import fnmatchcase

from sunstep.config.model import Config, Safety
from sunstep.errors import InputError
from sunstep.physics.field import Field, loop_key


def not_live(config: Config, field: Field) -> set[str]:
    """The ids that another tracker still drives. A shadow moves nothing, so it plans for them all."""
    settings = config.field
    if config.control.shadow:
        return set()
    live = None if settings.live_loops is None else {loop_key(str(loop)) for loop in settings.live_loops}
    named = set(settings.not_live)
    patterns = [name for name in named if not set(name).isdisjoint("*?[")]
    return {
        sca.id
        for sca in field.scas
        if sca.id in named
        or any(fnmatchcase(sca.id, pattern) for pattern in patterns)
        or (live is not None and loop_key(sca.loop) not in live)
    }


def declared_loops(settings: Safety, loops: Collection[str]) -> list[str]:
    """Those of `loops` that must have an interlock sender of their own."""
    listed = settings.interlock_loops
    keys = {loop_key(str(loop)) for loop in (loops if listed == "all" else listed)}
    return [loop for loop in loops if loop_key(loop) in keys]


def check_names(config: Config, field: Field, source: object) -> None:
    """A slip of the pen here would make an SCA live, or leave a loop's sender unwatched."""
    ids = {sca.id for sca in (*field.scas, *field.others)}
    for name in config.field.not_live:
        if name not in ids and not any(fnmatchcase(id, name) for id in ids):
            raise InputError(f"{source}: field.not_live has {name!r}, which fits no SCA")
    declared = config.safety.interlock_loops
    lists = {"field.live_loops": config.field.live_loops, "safety.interlock_loops": declared}
    for key, loops in lists.items():
        for loop in loops if isinstance(loops, list) else ():
            try:
                field.our_loop(str(loop), InputError)
            except InputError as error:
                raise InputError(f"{source}: {key}: {error}") from None
