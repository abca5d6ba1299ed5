"""Who is asking: passwords, sessions, roles and the token that ties a form to its visitor."""

import base64
import hashlib
import hmac
import logging
import secrets
import threading
import time
from collections import deque
from typing import Annotated, NamedTuple

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from fastapi import Depends, Form, HTTPException, Request

from windvigil.times import HOUR, MINUTE
from windvigil_console.pages.context import Console, TheConsole

log = logging.getLogger(f"windvigil.{__name__}")

COOKIE = "windvigil_session"
SESSION_SECONDS = 12 * HOUR
_LOCK_SECONDS = 15 * MINUTE
# Failures in that period. The wider limits keep one stranger from locking a user out.
_MOST_FOR_NAME_AT_ADDRESS, _MOST_AT_ADDRESS, _MOST_FOR_NAME = 5, 20, 100


class LoginNeeded(Exception):
    pass


class Visitor(NamedTuple):
    name: str | None
    role: str = "viewer"


class Logins:
    def __init__(self, console: Console) -> None:
        self._users, self._database = console.settings.users, console.database
        self._counters = console.feed.counters
        self._failures: deque[tuple[float, str, str]] = deque()
        self._one_at_a_time = threading.Lock()  # A check takes 64 MB, and must see the last one.

    def check(self, name: str, password: str, address: str) -> bool:
        """Raises once there have been too many failures, whatever the password."""
        with self._one_at_a_time:
            now, name = time.monotonic(), name[:256]
            while self._failures and now - self._failures[0][0] > _LOCK_SECONDS:
                self._failures.popleft()
            here = [who for _, who, where in self._failures if where == address]
            if (
                here.count(name) >= _MOST_FOR_NAME_AT_ADDRESS
                or len(here) >= _MOST_AT_ADDRESS
                or sum(who == name for _, who, _ in self._failures) >= _MOST_FOR_NAME
            ):
                text = f"Too many wrong passwords. Try again in {_LOCK_SECONDS // MINUTE} minutes."
                raise HTTPException(429, text, {"Retry-After": str(_LOCK_SECONDS)})
            if self._matches(name, password):
                return True
            self._failures.append((now, name, address))
            self._counters.fault("logins_failed", f"a wrong name or password from {address}")
            return False

    def _matches(self, name: str, password: str) -> bool:
        # An unknown name takes as long as a known one.
        user = self._users.get(name) or next(iter(self._users.values()), None)
        try:
            return bool(
                user
                and PasswordHasher().verify(user.password_hash, password)
                and name in self._users
            )
        except (VerificationError, ValueError):
            return False

    def open_session(self, name: str) -> str:
        token, now = new_token(), int(time.time())
        row = (
            _digest(token),
            name,
            _digest(self._users[name].password_hash),
            now + SESSION_SECONDS,
        )
        with self._database.writing() as tx:
            tx.run("DELETE FROM sessions WHERE expires < :now", now=now)
            tx.insert_new("sessions", [row])
        log.info("%s logged in.", name)
        return token

    def close_session(self, token: str) -> None:
        with self._database.writing() as tx:
            tx.run("DELETE FROM sessions WHERE token_hash = :hash", hash=_digest(token))

    def of_session(self, token: str) -> Visitor | None:
        """A session ends when its user is removed, or gets another password."""
        with self._database.reading() as tx:
            sql = "SELECT * FROM sessions WHERE token_hash = :hash AND expires > :now"
            row = tx.first(sql, hash=_digest(token), now=int(time.time()))
        user = self._users.get(row.who) if row else None
        if user and row.password_mark == _digest(user.password_hash):
            return Visitor(row.who, user.role)
        return None

    def of_header(self, authorization: str, address: str) -> Visitor | None:
        """For programs. A browser repeats this header by itself, so it may only read."""
        scheme, _, encoded = authorization.partition(" ")
        try:
            name, colon, password = base64.b64decode(encoded).decode().partition(":")
        except ValueError:
            return None
        known = scheme.lower() == "basic" and colon and self.check(name, password, address)
        return Visitor(name) if known else None


def new_token() -> str:
    return secrets.token_urlsafe(32)


def form_token(cookie: str) -> str:
    return _digest(f"form {cookie}")


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def reader(request: Request, console: TheConsole) -> Visitor:
    logins: Logins = request.app.state.logins
    settings, visitor = console.settings, None
    if settings.users and COOKIE in request.cookies:
        visitor = logins.of_session(request.cookies[COOKIE])
    if settings.users and not visitor and "authorization" in request.headers:
        visitor = logins.of_header(request.headers["authorization"], address_of(request))
    if not visitor and settings.users and not settings.read_without_login:
        raise LoginNeeded
    request.state.visitor = visitor = visitor or Visitor(None)
    return visitor


def own_form(request: Request, token: Annotated[str, Form()] = "") -> None:
    cookie = request.cookies.get(COOKIE)
    if not cookie or not hmac.compare_digest(token.encode(), form_token(cookie).encode()):
        raise HTTPException(403, "This form has expired. Go back, reload the page and try again.")


def why_read_only(console: Console, visitor: Visitor) -> str | None:
    if console.ordering is None:
        return "This console is read-only, because it was started without --key."
    if not console.settings.users:
        return "Actions need a login, and the console's --config file names no users."
    if visitor.role != "operator":
        return "Log in as an operator to act."
    return None


def _operator(
    request: Request,
    console: TheConsole,
    visitor: Annotated[Visitor, Depends(reader)],
    token: Annotated[str, Form()] = "",
) -> str:
    if reason := why_read_only(console, visitor):
        raise HTTPException(403, reason)
    own_form(request, token)
    return str(visitor.name)


Operator = Annotated[str, Depends(_operator)]
