"""Every setting of the services, read from ROLANDIC_* variables."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from rolandic.errors import RolandicError


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="ROLANDIC_", env_ignore_empty=True, frozen=True, allow_inf_nan=False, validate_default=True
    )

    home: Path = Path("~/.rolandic")
    database_url: str | None = Field(None, repr=False)
    broker_url: str | None = Field(None, pattern=r"^rediss?://", repr=False)
    storage_url: str | None = None
    torchserve_urls: str | None = Field(None, pattern=r"^(\s*(dns\+)?http://[^,\s/]+:\d{1,5}/?\s*(,|$))+$")
    listen: str | None = Field(None, pattern=r"^[\w.-]+:\d{1,5}$")

    admin_key: SecretStr | None = Field(None, min_length=24)
    read_key: SecretStr | None = Field(None, min_length=24)

    max_upload_bytes: int = Field(20 << 30, gt=0)
    max_backlog: int = Field(100_000, gt=0)
    requests_per_minute: int = Field(6000, gt=0)
    retention_days: float | None = Field(None, gt=0, le=100_000)

    scoring_processes: int = Field(2, gt=0)
    device: str = Field("auto", pattern=r"^(auto|cpu|mps|cuda(:\d+)?)$")
    memory_bytes: int | None = Field(None, ge=128 << 20)
    lease_seconds: float = Field(20, ge=1)
    max_attempts: int = Field(4, ge=2)
    torchserve_workers: int = Field(1, gt=0)
    max_own_models: int = Field(256, gt=0)
    own_cache_bytes: int = Field(64 << 20, gt=0)
    unload_seconds: float = Field(60, ge=5)
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        return home.expanduser().absolute()

    @classmethod
    def load(cls, **overrides: Any) -> Self:
        try:
            return cls(**overrides)
        except ValidationError as error:
            first = error.errors()[0]
            message = f"ROLANDIC_{str(first['loc'][0]).upper()}: {first['msg']}. See docs/configuration.md."
            raise RolandicError("invalid_setting", message) from None

    def require(self, name: Literal["broker_url", "torchserve_urls"]) -> str:
        """A setting that has no default outside the embedded stack."""
        if (value := getattr(self, name)) is None:
            message = f"ROLANDIC_{name.upper()} is not set. Set it, or run everything with `rolandic up`."
            raise RolandicError("invalid_setting", message)
        return str(value)

    def address(self, default_port: int) -> tuple[str, int]:
        host, _, port = (self.listen or f"127.0.0.1:{default_port}").partition(":")
        return host, int(port)

    def environment(self) -> dict[str, str]:
        """The variables that give these settings to another process."""
        return {
            f"ROLANDIC_{name.upper()}": value.get_secret_value()
            if isinstance(value, SecretStr)
            else str(value)
            for name, value in self
            if value is not None
        }
