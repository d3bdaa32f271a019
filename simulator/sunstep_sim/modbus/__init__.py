"""The simulated plant as the Modbus devices that the [gateway] section describes."""
