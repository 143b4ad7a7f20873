"""`public/auth`, and the tokens that it issues."""

import hashlib
import hmac
import secrets
import time
from dataclasses import dataclass

from amendry.sim.deribit.errors import DeribitError
from amendry.sim.jsonwire import BadField, Flaw, Json, Shape, checked
from amendry.sim.venue import Venue

_SIGNATURE_LIFE = 60_000  # milliseconds
_GRANTS: dict[str, Shape] = {
    "client_signature": {"client_id": str, "timestamp": int, "nonce": str, "signature": str},
    "client_credentials": {"client_id": str, "client_secret": str},
    "refresh_token": {"refresh_token": str},
}


def signature(secret: str, timestamp: int, nonce: str, data: str) -> str:
    text = f"{timestamp}\n{nonce}\n{data}"
    return hmac.new(secret.encode(), text.encode(), hashlib.sha256).hexdigest()


@dataclass(slots=True)
class Token:
    access: str
    refresh: str
    expires: float  # on the monotonic clock
    lifetime: str  # "connection", or "session:<name>"


class Authority:
    """One connection's login."""

    def __init__(self, venue: Venue, nonces: set[str]) -> None:
        self.token: Token | None = None
        self._venue = venue
        self._nonces = nonces

    def grant(self, params: Json, seconds: int) -> Json:
        grant_type = str(params.get("grant_type"))
        if grant_type != "refresh_token":
            self._venue.logins += 1
        if grant_type not in _GRANTS:
            raise BadField("grant_type", Flaw.WRONG)
        optional: Shape = {"grant_type": str, "scope": str, "state": str, "data": str}
        params = checked(params, _GRANTS[grant_type], optional)
        if not self._genuine(params):
            raise DeribitError("invalid_credentials")
        asked = params.get("scope", self.token.lifetime if self.token else "").split()
        lifetime = next((scope for scope in asked if scope.startswith("session:")), "connection")
        # The new token is the only one: a refresh kills both halves of the one before.
        access, refresh = secrets.token_urlsafe(48), secrets.token_urlsafe(48)
        self.token = Token(access, refresh, time.monotonic() + seconds, lifetime)
        trade = "trade:read" if self._venue.read_only else "trade:read_write"
        return {
            "access_token": access,
            "expires_in": seconds,
            "refresh_token": refresh,
            "scope": f"account:read {lifetime} mainaccount {trade}",
            "token_type": "bearer",
        }

    def check(self, access_token: object) -> None:
        token = self.token
        if token is None or (access_token is None and token.lifetime == "connection"):
            raise DeribitError("authorization_required")
        if access_token not in (None, token.access):
            raise DeribitError("unauthorized", {"reason": "invalid_token", "param": "access_token"})
        if time.monotonic() >= token.expires:
            data = {"reason": "token has expired", "param": "access_token"}
            raise DeribitError("unauthorized", data)

    def expire(self) -> None:
        if self.token is not None:
            self.token.expires = time.monotonic()

    def _genuine(self, params: Json) -> bool:
        venue = self._venue
        if "refresh_token" in params:
            return self.token is not None and params["refresh_token"] == self.token.refresh
        if params["client_id"] != venue.key:
            return False
        if "client_secret" in params:
            return bool(params["client_secret"] == venue.secret)
        timestamp, nonce = params["timestamp"], params["nonce"]
        fresh = abs(venue.clock.ms() - timestamp) <= _SIGNATURE_LIFE and nonce not in self._nonces
        self._nonces.add(nonce)
        expected = signature(venue.secret, timestamp, nonce, params.get("data", ""))
        return fresh and params["signature"] == expected
