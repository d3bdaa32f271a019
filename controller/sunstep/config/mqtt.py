"""The [mqtt] section: how to reach the broker."""

from typing import Self

from pydantic import Field, SecretStr, model_validator

from sunstep.config.base import LocalFile, Port, Section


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

    @property
    def secure(self) -> bool:
        return self.tls or self.ca_file is not None or self.cert_file is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        if self.port == 8883 and not self.secure and "tls" not in self.model_fields_set:
            raise ValueError("port 8883 does not turn TLS on by itself; set tls = true (or false)")
        return self
