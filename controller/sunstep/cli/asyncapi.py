"""`sunstep asyncapi`."""

import json


def asyncapi() -> None:
    """Print the MQTT topics and payloads as an AsyncAPI 3 document."""
    from sunstep.service.mqtt import contract

    print(json.dumps(contract.asyncapi(), indent=2))
