"""Authentication and authorisation: who may use the dashboard, under what name and in what role."""

import hmac
import logging
import re
import secrets
import socket
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from urllib.parse import urlsplit

from flask import Request, Response, g, request

from credcore import InputError
from credcore_warehouse.decisions import Person, system_user
from credcore_warehouse.storage.layout import RunError, Warehouse
from credcore_warehouse.users import Role, User, Users, read_users, user_key

PASSWORD_VARIABLE = "CREDCORE_PASSWORD"

_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)*", re.ASCII)
_KEY = secrets.token_bytes()


@dataclass(frozen=True)
class Access:
    """The dashboard's sign-in settings, which the method `admit` applies to each request.

    The settings are validated on creation, so that a dashboard open to the network never starts
    without a sign-in. `has_users` records whether any user accounts existed at start-up, so that
    removing the last account does not turn the sign-in off.
    """

    host: str = "127.0.0.1"
    password: str | None = field(default=None, repr=False)
    user_header: str | None = None
    trusted_proxies: Sequence[str] = ()
    allowed_hosts: Sequence[str] = ()
    has_users: bool = False
    default_role: Role | None = None
    path_prefix: str = ""
    _checked_passwords: set[tuple[str | None, bytes]] = field(default_factory=set, repr=False)

    def __post_init__(self) -> None:
        if bool(self.user_header) != bool(self.trusted_proxies):
            raise InputError(
                "--user-header and --trusted-proxy go together: the header is trusted only when "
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
        if not _PREFIX.fullmatch(self.path_prefix):
            raise InputError(f"--path-prefix takes a path like /rates, not '{self.path_prefix}'.")
        if not (self.password or self.user_header or self.has_users):
            if not _is_local(self.host):
                self._refuse_open(f"Listening on {self.host}")
            if names := [name for name in self.allowed_hosts if not _is_local(_host_name(name))]:
                self._refuse_open(f"Answering to {names[0]}")

    @staticmethod
    def _refuse_open(what: str) -> None:
        raise InputError(
            f"{what} would let anyone who can reach it read the results and approve runs. Add "
            f"users with `credcore users add`, set a password in {PASSWORD_VARIABLE}, or put a "
            "proxy in front and give --user-header and --trusted-proxy."
        )

    @property
    def listens_everywhere(self) -> bool:
        """Return whether the host is a wildcard address, such as 0.0.0.0."""
        address = _address(self.host)
        return address is not None and address.is_unspecified

    def admit(self, warehouse: Warehouse) -> Response | None:
        """Sign in the request's user and return None, or return a response that denies access."""
        if not self._answers_to(_host_name(request.headers.get("Host", ""))):
            return _refusal(400, "This host name is not allowed. Add it with --allow-host.")
        if request.method not in ("GET", "HEAD") and not self._is_same_origin(request):
            return _refusal(403, "Requests from another site are refused.")
        try:
            users = read_users(warehouse)  # on every request, so that a removal applies at once
        except RunError as error:
            logging.getLogger("credcore.dashboard").error("%s", error)
            return _refusal(503, "Nobody can sign in. The dashboard's log says why.")
        if signed_in := self._signed_in(request, users):
            person, g.role = signed_in
            g.user, g.verified_as = person.name, person.verified_as
            return None
        if self.user_header and not (self.password or any(u.password_hash for u in users.values())):
            return _refusal(403, "Open the dashboard through its proxy, which must name the user.")
        refusal = _refusal(401, "Sign in with your name, and your own or the shared password.")
        refusal.headers["WWW-Authenticate"] = 'Basic realm="credcore", charset="UTF-8"'
        return refusal

    def _answers_to(self, name: str) -> bool:
        """Return whether a request for that host name may be served. This stops DNS rebinding."""
        if _is_local(name) or name in (self.host.lower(), *map(_host_name, self.allowed_hosts)):
            return True
        # A hostile site can point a name of its own at us, but it cannot own a bare address.
        is_ours = _address(name) is not None or name == socket.gethostname().lower()
        return self.listens_everywhere and is_ours

    def _is_same_origin(self, request: Request) -> bool:
        """Return False if a browser sent the request from another site's page."""
        if request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
            return False
        origin = request.headers.get("Origin")
        ours = [name.lower() for name in (request.headers["Host"], *self.allowed_hosts)]
        return origin is None or origin.lower().partition("://")[2] in ours

    def role_of_others(self, users: Users) -> Role:
        """Return the role, such as viewer, of anyone who is let in without a user account."""
        return self.default_role or (Role.viewer if users or self.has_users else Role.approver)

    def _signed_in(self, request: Request, users: Users) -> tuple[Person, Role] | None:
        """Return the request's user and role, or None if the request is not authenticated."""
        others = self.role_of_others(users)
        if not (self.password or self.user_header or users or self.has_users):
            return Person.of(system_user()), others
        if name := self._named_by_proxy(request):
            user = users.get(user_key(name)) or User(name, others, None)
            return Person(user.name, user.name), user.role
        given = request.authorization
        if given is None or given.type != "basic":
            return None
        name, typed = (given.username or "").strip(), given.password or ""
        # Nobody can sign in under a named user's name with the shared password.
        if named := users.get(user_key(name)):
            is_right = self._is_password_of(named, typed)
            return (Person(named.name, named.name), named.role) if is_right else None
        if name and self.password and hmac.compare_digest(_hmac(typed), _hmac(self.password)):
            return Person(name, None), others
        return None

    def _named_by_proxy(self, request: Request) -> str:
        """Return the user's name from a trusted proxy's header, or "" if there is no such name."""
        peer = _address(request.remote_addr or "")
        if not (peer and any(peer in ip_network(proxy) for proxy in self.trusted_proxies)):
            return ""
        name = request.headers.get(self.user_header or "", "")
        # WSGI reads headers as Latin-1, but proxies send names as UTF-8.
        with suppress(UnicodeError):
            name = name.encode("latin-1").decode()
        return name.strip()

    def _is_password_of(self, user: User, typed: str) -> bool:
        """Return whether the password is the user's.

        Correct passwords are cached as keyed digests, because scrypt is slow by design and a
        browser sends the password with every request.
        """
        pair = user.password_hash, _hmac(typed)
        if pair not in self._checked_passwords and user.has_password(typed):
            self._checked_passwords.add(pair)
        return pair in self._checked_passwords


def current_user() -> str:
    """Return the name of the current request's user."""
    return str(g.user)


def current_role() -> Role:
    """Return the role of the current request's user: viewer, analyst or approver."""
    return Role(g.get("role", Role.viewer))


def acting_as(role: Role) -> Person:
    """Return the current user, to record as the author of a note, override or approval.

    Raise InputError if the user lacks the permissions of `role`.
    """
    if not current_role().includes(role):
        raise InputError(
            f"This needs the role {role}, and {current_user()} has the role {current_role()}."
        )
    return Person(current_user(), g.verified_as)


def _hmac(password: str) -> bytes:
    """Return an HMAC of the password, under a random key that only this process has."""
    return hmac.digest(_KEY, password.encode(errors="replace"), "sha256")


def _refusal(status: int, message: str) -> Response:
    return Response(message, status, mimetype="text/plain")


def _host_name(host: str) -> str:
    """Return the lower-case name in a Host header, without its port, or "" if it is invalid."""
    try:
        return "" if "@" in host else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _address(text: str) -> IPv4Address | IPv6Address | None:
    """Return the text as an IP address, or None if it is not one."""
    try:
        return ip_address(text)
    except ValueError:
        return None


def _is_local(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name.lower() == "localhost"
