"""Modbus to MQTT: a process of its own, which knows the messages and nothing of how they are decided."""
