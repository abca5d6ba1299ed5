"""Works out why a broker closes connections. Under MQTT 3.1.1 that is its only way to refuse."""

from enum import Enum

from windvigil.mqtt.connecting import Message
from windvigil.mqtt.limits import Limits

_CAREFUL_REQUESTS = 40
_STRIKES = 2
_FIRST_HOLD_SECONDS, _LONGEST_HOLD_SECONDS = 30.0, 3600.0
_CLOSINGS_OF_A_CLASH = 4
_SHORT_LIFE_SECONDS = 180.0  # Clients commonly wait up to two minutes before they reconnect.
_CALM_SECONDS = 30.0
_ROUNDS_OF_PROOF = 3
CLOSES_AT_IT = "it closes the connection at this"


class Closings:
    """Tells a request that the broker will not take from a second client with the same id.

    After a connection was closed with requests unanswered, the next one sends them singly. A
    request that ends two of those is held back for a while, so that the others get through.
    Connections that keep being closed with no such culprit are being taken over.
    """

    def __init__(self) -> None:
        self._careful_for = 0
        self._strikes: dict[str, int] = {}
        self._held_until: dict[str, float] = {}
        self._lives: list[float] = []  # Of the latest connections, if closed for no known cause.

    @property
    def careful(self) -> bool:
        return self._careful_for > 0

    def answered(self, request: str) -> None:
        self._careful_for -= 1
        self._strikes.pop(request, None)
        self._held_until.pop(request, None)

    def closed(self, unanswered: str | None, lived_seconds: float, now: float) -> bool:
        """Takes the oldest request that had no answer, and says whether it is to blame."""
        if unanswered is not None:
            strikes = self._strikes[unanswered] = self._strikes.get(unanswered, 0) + self.careful
            self._careful_for = _CAREFUL_REQUESTS
            if strikes >= _STRIKES:
                hold = _FIRST_HOLD_SECONDS * 2 ** min(strikes - _STRIKES, 10)
                self._held_until[unanswered] = now + min(hold, _LONGEST_HOLD_SECONDS)
                self._lives = []
                return True
        lives = [*self._lives, lived_seconds][-_CLOSINGS_OF_A_CLASH:]
        self._lives = lives if lived_seconds < _SHORT_LIFE_SECONDS else []
        return False

    def taken_over(self, lived_seconds: float) -> None:
        """The broker has said so."""
        self._lives = [min(lived_seconds, _SHORT_LIFE_SECONDS)] * _CLOSINGS_OF_A_CLASH

    def unreachable(self) -> None:
        """So it was the broker or the network that failed."""
        self._lives = []

    def holds(self, request: str, now: float) -> bool:
        return now < self._held_until.get(request, 0.0)

    def ids_clash(self, lived_seconds: float) -> bool:
        """Until the present connection has clearly outlived the others."""
        if len(self._lives) == _CLOSINGS_OF_A_CLASH:
            if lived_seconds < 2 * max(self._lives) + _CALM_SECONDS:
                return True
            self._lives = []
        return False


class WillForm(Enum):
    """In the order in which they are tried."""

    WHOLE = 0
    NOT_RETAINED = 1
    QOS_0 = 2
    NONE = 3


class WillTrial:
    """Finds a will that the broker accepts, for one that it dislikes ends the connection.

    A bad link can do that too, so a lesser form counts only if it alone works, several times over.
    """

    def __init__(self) -> None:
        self.form = WillForm.WHOLE
        self._accepted: list[WillForm] = []

    def shape(self, will: Message) -> tuple[Message | None, int]:
        """The will to offer next, and its QoS."""
        if self.form is WillForm.NOT_RETAINED:
            return will._replace(retained=False), 1
        return None if self.form is WillForm.NONE else will, int(self.form is not WillForm.QOS_0)

    def refused(self) -> bool:
        """Whether there is another form to try."""
        if self.form is WillForm.NONE:
            self.form, self._accepted = WillForm.WHOLE, []
            return False
        self.form = WillForm(self.form.value + 1)
        return True

    def accepted(self) -> bool:
        """Whether to keep this connection."""
        self._accepted = [*self._accepted, self.form][-_ROUNDS_OF_PROOF:]
        return self.form is WillForm.WHOLE or self._accepted == [self.form] * _ROUNDS_OF_PROOF

    def start_over(self) -> None:
        self.form = WillForm.WHOLE

    def narrow(self, limits: Limits) -> Limits:
        """What a broker refuses in a will, it refuses in any message."""
        if self.form is WillForm.NOT_RETAINED:
            return limits._replace(retain=False)
        return limits._replace(qos=0) if self.form is WillForm.QOS_0 else limits
