"""Who may use the dashboard, and under what name."""

import hmac
import re
import socket
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from urllib.parse import urlsplit

from flask import Request, Response, g, request

from credcore import InputError
from credcore_warehouse.decisions import system_user

PASSWORD_VARIABLE = "CREDCORE_PASSWORD"


@dataclass(frozen=True)
class Access:
    """Checked when made, so that an open dashboard never starts."""

    host: str = "127.0.0.1"
    password: str | None = field(default=None, repr=False)
    user_header: str | None = None
    trusted_proxies: Sequence[str] = ()
    allowed_hosts: Sequence[str] = ()

    def __post_init__(self) -> None:
        if bool(self.user_header) != bool(self.trusted_proxies):
            raise InputError(
                "--user-header and --trusted-proxy go together: the header is believed only when "
                "it comes from that proxy's address."
            )
        if self.user_header and not re.fullmatch(r"[A-Za-z0-9-]+", self.user_header):
            raise InputError(
                f"--user-header takes a name of letters, digits and hyphens, such as "
                f"X-Forwarded-User, not '{self.user_header}'."
            )
        for proxy in self.trusted_proxies:
            try:
                ip_network(proxy)
            except ValueError:
                raise InputError(f"--trusted-proxy takes an IP address, not '{proxy}'.") from None
        for name in self.allowed_hosts:
            if "/" in name or not _host_name(name):
                raise InputError(f"--allow-host takes a name such as rates.example, not '{name}'.")
        if not (self.password or self.user_header):
            if not _is_local(self.host):
                self._refuse_open(f"Listening on {self.host}")
            if names := [name for name in self.allowed_hosts if not _is_local(_host_name(name))]:
                self._refuse_open(f"Answering to {names[0]}")

    @staticmethod
    def _refuse_open(what: str) -> None:
        raise InputError(
            f"{what} would let anyone who can reach it read the results and approve runs. Set a "
            f"password in {PASSWORD_VARIABLE}, or put a proxy in front and give --user-header and "
            "--trusted-proxy."
        )

    @property
    def listens_everywhere(self) -> bool:
        address = _address(self.host)
        return address is not None and address.is_unspecified

    def admit(self) -> Response | None:
        """Before each request: a refusal, or None once the user is known."""
        if not self._answers_to(_host_name(request.headers.get("Host", ""))):
            return _refusal(400, "This is not a name of the dashboard. Add it with --allow-host.")
        if request.method not in ("GET", "HEAD") and not self._is_same_origin(request):
            return _refusal(403, "Requests from another site are refused.")
        g.user = self._user(request)
        if g.user:
            return None
        if not self.password:
            return _refusal(403, "Open the dashboard through its proxy, which must name the user.")
        refusal = _refusal(401, "Sign in with your own name and the dashboard's password.")
        refusal.headers["WWW-Authenticate"] = 'Basic realm="credcore", charset="UTF-8"'
        return refusal

    def _answers_to(self, name: str) -> bool:
        if _is_local(name) or name in (self.host.lower(), *map(_host_name, self.allowed_hosts)):
            return True
        # A hostile site can point a name of its own at us, but it cannot own a bare address.
        is_ours = _address(name) is not None or name == socket.gethostname().lower()
        return self.listens_everywhere and is_ours

    def _is_same_origin(self, request: Request) -> bool:
        if request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
            return False
        origin = request.headers.get("Origin")
        ours = [name.lower() for name in (request.headers["Host"], *self.allowed_hosts)]
        return origin is None or origin.lower().partition("://")[2] in ours

    def _user(self, request: Request) -> str | None:
        if not (self.password or self.user_header):
            return system_user()
        peer = _address(request.remote_addr or "")
        is_proxy = peer and any(peer in ip_network(proxy) for proxy in self.trusted_proxies)
        if is_proxy and (name := request.headers.get(self.user_header or "", "").strip()):
            # WSGI reads headers as Latin-1, but proxies send names as UTF-8.
            with suppress(UnicodeError):
                name = name.encode("latin-1").decode()
            return name
        given = request.authorization
        if self.password and given and given.type == "basic":
            typed, wanted = (given.password or "").encode(), self.password.encode(errors="replace")
            return (given.username or "").strip() if hmac.compare_digest(typed, wanted) else None
        return None


def current_user() -> str:
    """The name that goes on this request's decisions."""
    return str(g.user)


def _refusal(status: int, message: str) -> Response:
    return Response(message, status, mimetype="text/plain")


def _host_name(host: str) -> str:
    """In lower case and without a port; empty if it is no host."""
    try:
        return "" if "@" in host else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _address(text: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(text)
    except ValueError:
        return None


def _is_local(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name.lower() == "localhost"
