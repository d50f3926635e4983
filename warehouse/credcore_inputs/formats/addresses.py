"""Database URLs, and the removal of their passwords from anything stored or shown."""

import re
from urllib.parse import quote, unquote

SCHEME = "postgresql://"

# One slash is what is left of a URL that has passed through a Path.
_POSTGRES = re.compile(r"\s*(?:jdbc:)?postgres(?:ql)?(?:\+\w+)?:/+", re.IGNORECASE)
_OTHER = re.compile(r"\s*((?:jdbc:)?[a-z][a-z0-9+]+):(?://|/[^/]*@)", re.IGNORECASE)
_KEYWORDS = re.compile(r"(?:^|[\s;])(?:password|pwd)\s*=", re.IGNORECASE)
_SECRET = re.compile(r"(?<=[?&])((?:ssl)?password)=(.*?)(?:&(?=[a-z_]+=)|$)", re.IGNORECASE)
_MAY_HOLD_AT = re.compile(r"[?&](?:user|application_name|options)=[^&]*")


def is_url(path: str) -> bool:
    """Return whether `path` is a PostgreSQL URL."""
    return _POSTGRES.match(path) is not None


def without_secrets(path: str) -> tuple[str, dict[str, str]]:
    """Return the URL without its passwords, and the passwords by name.

    A file's path is returned unchanged. Any other kind of connection string raises `ValueError`.
    """
    if not (scheme := _POSTGRES.match(path)):
        if _OTHER.match(path) or _KEYWORDS.search(path):
            raise ValueError(f'name a file, or a database as "{SCHEME}user@host/database"')
        return path, {}
    slashes = scheme[0].count("/")
    rest = "/" * (slashes > 2) + path[scheme.end() :].strip()
    secrets = {name.lower(): unquote(value) for name, value in _SECRET.findall(rest)}
    rest = _SECRET.sub("", rest).rstrip("?&")
    rest = _MAY_HOLD_AT.sub(lambda found: found[0].replace("@", "%40"), rest)
    # People type @, / and ? in a password as they are, so it ends only at the last @.
    login, at, place = rest.rpartition("@")
    user, _, password = login.partition(":")
    if password:
        secrets["password"] = unquote(password)
    return f"{SCHEME}{user.replace('@', '%40')}{at}{place}", secrets


def with_parameters(url: str, parameters: dict[str, str]) -> str:
    """Return the URL with default connection parameters. Any already in the URL take priority."""
    place, _, given = url.partition("?")
    added = [f"{name}={quote(value, safe='')}" for name, value in parameters.items()]
    return f"{place}?{'&'.join(filter(None, [*added, given]))}"


def database_name(url: str) -> str:
    """Return the name of the database in a URL."""
    return unquote(url.removeprefix(SCHEME).partition("?")[0].partition("/")[2])
