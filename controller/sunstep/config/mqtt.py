"""The [mqtt] section: how to reach the broker."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from sunstep.config.base import LocalFile, Port, Section


def _check_prefix(prefix: str) -> str:
    if not prefix.isprintable() or "+" in prefix or "#" in prefix or prefix.startswith("$"):
        raise ValueError("it may hold no wildcard (+ or #) or control character, and may not start with $")
    if not all(level.strip() for level in prefix.split("/")):
        raise ValueError('it must be one or more topic levels with no / at either end, such as "plant/solar"')
    return prefix


def _check_client_id(client_id: str) -> str:
    if not client_id.isprintable():
        raise ValueError("it may hold no control character")
    return client_id


def _check_path(path: str) -> str:
    if not (path.startswith("/") and path.isascii() and path.isprintable()) or " " in path:
        raise ValueError('it must be the path of a URL, such as "/mqtt"')
    return path


def _version_as_text(version: object) -> object:
    return "5" if version in (5, "5.0") else version


class Mqtt(Section):
    host: str = Field(default="127.0.0.1", min_length=1)
    """the broker's name or address"""
    port: Port = 1883
    """the broker's port"""
    username: str | None = None
    """to log in with"""
    password: SecretStr | None = Field(default=None, strict=False)
    """best given as SUNSTEP_MQTT__PASSWORD in the environment, or through password_file"""
    password_file: LocalFile | None = None
    """a file that holds the password; or set SUNSTEP_MQTT__PASSWORD in the environment"""
    tls: bool = False
    """use TLS and check the broker's certificate; ca_file and cert_file also turn it on"""
    ca_file: LocalFile | None = None
    """certificates to trust in place of the system's, PEM"""
    cert_file: LocalFile | None = None
    """client certificate, PEM"""
    key_file: LocalFile | None = None
    """its key, PEM, not encrypted"""
    protocol: Annotated[Literal["3.1.1", "5"], BeforeValidator(_version_as_text)] = "3.1.1"
    """the version of MQTT: 3.1.1 or 5"""
    transport: Literal["tcp", "websockets"] = "tcp"
    """tcp or websockets; either can use TLS"""
    websocket_path: Annotated[str, AfterValidator(_check_path)] = "/mqtt"
    """the path of the broker's WebSocket listener"""
    topic_prefix: Annotated[str, Field(max_length=128), AfterValidator(_check_prefix)] = "sunstep"
    """the topic levels in front of the site's name"""
    client_id: Annotated[str, Field(min_length=1, max_length=128), AfterValidator(_check_client_id)] = (
        "sunstep"
    )
    """how client ids start; each connection adds its purpose and a random part"""
    exact_client_id: bool = False
    """use client_id as it stands, on one connection; every other program then needs an id of its own"""
    retain: bool = True
    """false for a broker that takes no retained messages, where Sunstep does not find that out by itself"""

    @property
    def secure(self) -> bool:
        return self.tls or self.ca_file is not None or self.cert_file is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        if self.transport != "websockets" and self.websocket_path != "/mqtt":
            raise ValueError('websocket_path needs transport = "websockets"')
        if self.port == 8883 and not self.secure and "tls" not in self.model_fields_set:
            raise ValueError("port 8883 does not turn TLS on by itself; set tls = true (or false)")
        return self
