"""Brokers with quirks, and the real service in this process."""

import asyncio
import json
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from rig import Broker, write_config
from sunstep.cli.shell import load_plant
from sunstep.control.events import BrokerHealth
from sunstep.service.loop import ControlLoop
from sunstep.service.mqtt import access, connection, readback
from sunstep.service.run import service

PLUGIN = "mosquitto_dynamic_security.so"


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(readback, "ROUND_SECONDS", 0.05)
    monkeypatch.setattr(access, "ECHO_SECONDS", 0.1)
    monkeypatch.setattr(connection, "RESUBSCRIBE_SECONDS", 0.1)


@pytest.fixture
def mosquitto(tmp_path):
    """Starts Mosquitto with these lines in its config. `acl` is for clients with no login; "test" may do all."""
    with ExitStack() as stack:

        def start(settings="", acl=None):
            if acl is not None:
                (tmp_path / "acl").write_text(f"{acl}\nuser test\ntopic readwrite #\n")
                settings += f"\nacl_file {tmp_path / 'acl'}"
            return stack.enter_context(Broker(tmp_path, f"allow_anonymous true\n{settings}")).start()

        yield start


@pytest.fixture
def running(tmp_path, monkeypatch):
    """The service, with one SCA held in stow for want of inputs, and the troubles that it has been told of."""

    @asynccontextmanager
    async def run(port, **sections):
        troubles, told, handle = {}, [], ControlLoop.handle

        def record(control, event):
            if isinstance(event, BrokerHealth):
                told.append(event)
                troubles.pop(event.topic, None)
                troubles.update({event.topic: event.trouble} if event.trouble else {})
            handle(control, event)

        monkeypatch.setattr(ControlLoop, "handle", record)
        async with service(*load_plant(write_config(tmp_path, port, **sections))) as control:
            yield SimpleNamespace(control=control, troubles=troubles, told=told)

    return run


@pytest.fixture
def until():
    async def wait(condition):
        async with asyncio.timeout(30):
            while not (value := condition()):  # noqa: ASYNC110
                await asyncio.sleep(0.02)
        return value

    return wait


@pytest.fixture
def refusing_broker(tmp_path, mosquitto):
    """Starts Mosquitto with its dynamic-security plugin, which refuses a subscription where an ACL file is silent."""

    def start(*refused):
        plugins = [p for root in ("/usr/lib", "/usr/local/lib") for p in Path(root).glob(f"*/{PLUGIN}")]
        if not plugins:
            pytest.skip(f"needs Mosquitto's {PLUGIN}")
        rules = [{"acltype": "subscribeLiteral", "topic": topic, "allow": False} for topic in refused]
        security = {
            "defaultACLAccess": dict.fromkeys(
                ["publishClientSend", "publishClientReceive", "subscribe", "unsubscribe"], True
            ),
            "roles": [{"rolename": "limited", "acls": rules}],
            "groups": [{"groupname": "all", "roles": [{"rolename": "limited"}]}],
            "anonymousGroup": "all",
        }
        (tmp_path / "security.json").write_text(json.dumps(security))
        return mosquitto(f"plugin {plugins[0]}\nplugin_opt_config_file {tmp_path / 'security.json'}")

    return start
