"""The `[schedule]` and `[alerts]` settings, which control unattended runs."""

import re
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from credcore.settings import Settings

SMTP_PASSWORD_VARIABLE = "CREDCORE_SMTP_PASSWORD"

_ADDRESS = re.compile(r"[^@\s,;<>]+@[^@\s,;<>]+")
_WEBHOOK = re.compile(r"https?://[^\s/@]+([/?]\S*)?|\$\w+")


class Schedule(Settings):
    """When Dagster reprices the portfolio."""

    cron: str | None = None
    """When to run, as a cron expression such as `0 6 1 11 *` for 06:00 on 1 November. If it is
    not set, there is no schedule."""
    timezone: str = "UTC"
    """The time zone of `cron`, such as `Europe/Zurich`."""
    years_ahead: Annotated[int, Field(ge=0, le=2)] = 1
    """How many years ahead a scheduled run prices: 1 for next year, or 0 for the current year."""
    first_year: Annotated[int, Field(ge=1900, le=2200)] = 2000
    """The earliest pricing year that can be backfilled."""
    watch_inputs: bool = False
    """Rerun the most recently scheduled pricing year when an input file's contents change."""
    retry_hours: Annotated[float, Field(ge=0, le=24 * 60)] = 6
    """How many hours to keep retrying a run when a file is late or a database is down. 0 turns
    retries off."""
    retry_minutes: Annotated[float, Field(gt=0, le=24 * 60)] = 15
    """How many minutes to wait between retries."""

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            if name != "UTC":
                ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"'{name}' is not a time zone such as 'Europe/Zurich'") from None
        return name


class Alerts(Settings):
    """Where to send an alert when a scheduled run fails or is ready for review."""

    email: tuple[str, ...] = ()
    """The email addresses to send alerts to. `smtp_host` must be set too."""
    sender: str | None = None
    """The address that emails come from. By default it is the first address in `email`."""
    smtp_host: Annotated[str, Field(min_length=1)] | None = None
    """The host name of the mail server."""
    smtp_port: Annotated[int, Field(ge=1, le=65535)] = 587
    """The mail server's port."""
    smtp_security: Literal["starttls", "tls", "none"] = "starttls"
    """How the connection is encrypted. `tls` is usual on port 465."""
    smtp_user: str | None = None
    """The user name for the mail server. The password is read from `CREDCORE_SMTP_PASSWORD`."""
    # A webhook's URL is a secret, so it is left out of every dump and repr of the settings.
    webhook: str | None = Field(default=None, exclude=True, repr=False)
    """A URL to post JSON to, or `$NAME` for the environment variable that holds it."""
    dashboard: str | None = None
    """The dashboard's URL, for a link in each alert."""

    @property
    def are_set(self) -> bool:
        """Whether alerts have anywhere to go: an email address or a webhook."""
        return bool(self.email or self.webhook)

    @model_validator(mode="before")
    @classmethod
    def _no_password(cls, values: object) -> object:
        if isinstance(values, dict) and any("password" in str(name) for name in values):
            raise ValueError(
                f"a password does not belong in the settings. Put it in {SMTP_PASSWORD_VARIABLE}"
            )
        return values

    @field_validator("email", mode="before")
    @classmethod
    def _one_or_several(cls, addresses: object) -> object:
        return (addresses,) if isinstance(addresses, str) else addresses

    @field_validator("webhook", mode="before")
    @classmethod
    def _url_or_variable(cls, url: object) -> object:
        if url is not None and not (isinstance(url, str) and _WEBHOOK.fullmatch(url)):
            raise ValueError(
                "give one http:// or https:// URL with no user name in it, or $NAME for an "
                "environment variable"
            )
        return url

    @model_validator(mode="after")
    def _deliverable(self) -> Self:
        for address in (*self.email, *filter(None, [self.sender])):
            if not _ADDRESS.fullmatch(address):
                raise ValueError(f"'{address}' is not one address such as pricing@example.com")
        if bool(self.email) != bool(self.smtp_host):
            raise ValueError("set both 'email' and 'smtp_host', or neither")
        is_local = self.smtp_host in ("localhost", "127.0.0.1", "::1")
        if self.smtp_user and self.smtp_security == "none" and not is_local:
            raise ValueError("with smtp_security = 'none', the password would travel unencrypted")
        return self
