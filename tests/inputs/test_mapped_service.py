"""The real service and broker, with a plant that never uses Sunstep's own input topics."""

from rig import Client, wait_for, write_config

MAPPINGS = """
[[inputs.weather]]
topic = "mast/wind"
wind_speed = { unit = "km/h" }

[[inputs.interlock]]
flow_ok = { topic = "plc/low_flow", invert = true }
alive = { topic = "plc/tick" }

[[inputs.telemetry]]
topic = "drives/{sca}"
angle = { unit = "tenths" }
"""


def test_a_mapped_plant_tracks_defocuses_and_stows(broker, programs, tmp_path):
    config = write_config(tmp_path, broker.port)
    config.write_text(config.read_text() + MAPPINGS)
    with Client(broker.port) as client:

        def report_until(mode, wind):
            def ordered():
                angle = ([{"angle": 30}, *client.on("sca/sca-0001/setpoint")])[-1]["angle"]
                client.paho.publish("mast/wind", wind)
                client.paho.publish("plc/tick", 1)
                client.paho.publish("drives/sca-0001", round(angle * 10))
                return client.on("sca/sca-0001/setpoint", since, mode=mode)

            since = len(client.heard)
            wait_for(ordered, mode, 40)

        client.paho.publish("plc/low_flow", 0, qos=1, retain=True)
        programs.start("sunstep", "run")
        report_until("track", wind=80)
        client.paho.publish("plc/low_flow", 1, qos=1, retain=True)
        report_until("defocus", wind=80)
        report_until("stow", wind=90)
        assert client.on("rejected") == []
