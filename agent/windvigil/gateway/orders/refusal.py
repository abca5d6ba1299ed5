"""Why a gateway does not carry out an order."""

from windvigil.contract.orders import Reason

_LONGEST_TEXT = 400


class Refusal(Exception):
    def __init__(self, reason: Reason, text: str) -> None:
        self.reason: Reason = reason
        # It may quote a bundle, and has to fit in a small message.
        self.text = text[:_LONGEST_TEXT].encode(errors="replace").decode()
        super().__init__(self.text)
