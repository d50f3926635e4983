"""Delivering an alert by email and by webhook."""

import json
import os
import re
import smtplib
import ssl
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from urllib.request import HTTPRedirectHandler, Request, build_opener

from credcore.errors import InputError
from credcore_warehouse.settings import Alerts
from credcore_warehouse.settings.schedule import SMTP_PASSWORD_VARIABLE

NOT_SENT = "An alert was not sent"

_TIMEOUT_SECONDS = 15
_HIDDEN = "***"
_PASSWORD_IN_URL = re.compile(r"(://[^\s:/@]*:)\S+(?=@)")
_PASSWORD_AS_KEY = re.compile(r"(password=)[^\s&]+", re.IGNORECASE)


@dataclass(frozen=True)
class Alert:
    """An alert to send by email or webhook. `facts` are extra fields for the webhook's JSON."""

    subject: str
    body: str
    facts: Mapping[str, object]


def send(alert: Alert, alerts: Alerts, warn: Callable[[str], None]) -> bool:
    """Send an alert by email and by webhook, where configured, and return whether all succeeded.

    If one of the two fails, it gives a warning, and the other is still tried.
    """
    delivered = True
    for channel, is_set, deliver in (
        (f"by email through {alerts.smtp_host}", alerts.email, _email),
        ("to the webhook", alerts.webhook, _post),
    ):
        try:
            if is_set:
                deliver(alert, alerts)
        except Exception as error:
            delivered = False
            warn(f"{NOT_SENT} {channel}: {without_secrets(str(error), alerts)}")
    return delivered


def without_secrets(text: str, alerts: Alerts) -> str:
    """Return the text with passwords and the webhook's address hidden.

    An error from another library may quote whatever it was given.
    """
    url = os.path.expandvars(alerts.webhook or "")
    secrets = [] if url.startswith("$") else [url, url.partition("://")[2].partition("/")[2]]
    secrets += [value for name, value in os.environ.items() if name.endswith("PASSWORD")]
    for secret in sorted(secrets, key=len, reverse=True):
        # A shorter one would blank out parts of ordinary words.
        if len(secret) >= 4:
            text = text.replace(secret, _HIDDEN)
    for pattern in (_PASSWORD_IN_URL, _PASSWORD_AS_KEY):
        text = pattern.sub(rf"\1{_HIDDEN}", text)
    return text


def _email(alert: Alert, alerts: Alerts) -> None:
    sender, message = alerts.sender or alerts.email[0], EmailMessage()
    message["Subject"] = " ".join(f"credcore: {alert.subject}".split())
    message["From"], message["To"] = sender, ", ".join(alerts.email)
    message["Date"] = formatdate()
    message["Message-ID"] = make_msgid(domain=sender.partition("@")[2])
    message.set_content(alert.body, cte="quoted-printable")
    password = _from_environment(SMTP_PASSWORD_VARIABLE) if alerts.smtp_user else ""
    with _mail_server(alerts) as server:
        if alerts.smtp_security == "starttls":
            server.starttls(context=ssl.create_default_context())
        if alerts.smtp_user:
            server.login(alerts.smtp_user, password)
        if refused := server.send_message(message):
            raise InputError(f"the server refused {', '.join(refused)}")


def _mail_server(alerts: Alerts) -> smtplib.SMTP:
    host, port = alerts.smtp_host or "", alerts.smtp_port
    if alerts.smtp_security == "tls":
        context = ssl.create_default_context()
        return smtplib.SMTP_SSL(host, port, timeout=_TIMEOUT_SECONDS, context=context)
    return smtplib.SMTP(host, port, timeout=_TIMEOUT_SECONDS)


class _NoRedirects(HTTPRedirectHandler):
    """A handler that refuses redirects.

    A redirected POST becomes a GET, which would succeed and deliver nothing.
    """

    def redirect_request(self, *_: object) -> None:
        return None


def _post(alert: Alert, alerts: Alerts) -> None:
    url = alerts.webhook or ""
    url = _from_environment(url[1:]) if url.startswith("$") else url
    if not url.startswith(("http://", "https://")):
        raise InputError(f"{alerts.webhook} is not an http:// or https:// URL")
    # Chat services read <...> as a mention or a link, and a reason may quote a user's file.
    text = f"{alert.subject}\n{alert.body}".replace("<", "<\N{ZERO WIDTH SPACE}")
    body = json.dumps({"text": text, **alert.facts}).encode()
    request = Request(url, body, {"Content-Type": "application/json", "User-Agent": "credcore"})
    build_opener(_NoRedirects).open(request, timeout=_TIMEOUT_SECONDS).close()


def _from_environment(name: str) -> str:
    if not (value := os.environ.get(name)):
        raise InputError(f"the environment variable {name} is not set")
    return value
