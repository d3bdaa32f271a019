"""The [inputs] section: the plant's own topics and payloads, mapped to Sunstep's inputs."""

from sunstep.config.base import Section


class Inputs(Section):
    """With no mapping, only Sunstep's own topics are read."""
