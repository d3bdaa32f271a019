"""The [gateway] section: Modbus devices and their register maps."""

from sunstep.config.base import Section


class Gateway(Section):
    """Read by `sunstep gateway` alone."""
