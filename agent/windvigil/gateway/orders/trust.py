"""The gateway's side of a signature. `cryptography` is imported only to check one."""

import base64
import contextlib
import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError

from windvigil.contract.orders import Envelope, Order
from windvigil.contract.signed_file import MOST_ORDER_BYTES
from windvigil.errors import InputError, explain
from windvigil.gateway.orders.refusal import Refusal

# All Ed25519 public keys have this DER header (RFC 8410), and then their 32 bytes.
_ED25519_HEADER = bytes.fromhex("302a300506032b6570032100")
_PEM = re.compile(rb"-----BEGIN PUBLIC KEY-----\s+([A-Za-z0-9+/]{59}=)\s+-----END PUBLIC KEY-----")
_MOST_KEY_FILE_BYTES = 100_000
_MOST_JSON_VALUES = 20_000


def key_id(raw_public_key: bytes) -> str:
    return hashlib.sha256(raw_public_key).hexdigest()[:16]


def signed_bytes(order_text: str) -> bytes:
    """The prefix keeps a signature made for any other purpose from passing as an order's."""
    return b"windvigil order\n" + order_text.encode()


def order_id(payload: bytes) -> str:
    """Covers the signature, so that the refusal of a forged copy is not taken for the order's."""
    try:
        envelope = read_envelope(payload)
        payload = f"{envelope.key}\n{envelope.signature}\n{envelope.order}".encode()
    except Refusal:
        payload = b"junk\n" + payload
    return hashlib.sha256(payload).hexdigest()[:16]


def peek_order(payload: bytes) -> Order | None:
    """Without checking who signed it."""
    try:
        return Order.model_validate_json(read_envelope(payload).order)
    except (Refusal, ValidationError):
        return None


class TrustedKeys:
    def __init__(self, paths: Iterable[Path]) -> None:
        self._keys = {key_id(key): key for path in paths for key in _read_public_keys(path)}
        self.ids = sorted(self._keys)

    def open(self, payload: bytes, most_bundle_bytes: int) -> tuple[str, Order]:
        """The signer's key id and the order. Checks the size first, and then the signature."""
        claimed = peek_order(payload)
        if claimed and claimed.action.type == "push" and claimed.action.size > most_bundle_bytes:
            raise Refusal(
                "size",
                f"The bundle's size is above the limit of {most_bundle_bytes / 1e6:g} MB. "
                "Send fewer turbines, or raise max_bundle_megabytes under [fleet].",
            )
        if not self._keys:
            raise Refusal(
                "no_trusted_key", "The gateway has no trusted key. Start it with --trust KEY.pub."
            )
        envelope = read_envelope(payload)
        self.require(envelope.key)
        self._verify(envelope)
        try:
            return envelope.key, claimed or Order.model_validate_json(envelope.order)
        except ValidationError as error:
            raise Refusal(
                "unsupported",
                f"This release does not know such an order ({explain(error, 2)}). "
                "Upgrade the gateway.",
            ) from None

    def require(self, key: str) -> None:
        if key not in self._keys:
            raise Refusal(
                "untrusted_key",
                f"The signature is by key {key}, which the gateway does not trust. "
                f"It trusts {', '.join(self.ids) or 'none'}.",
            )

    def _verify(self, envelope: Envelope) -> None:
        from cryptography.exceptions import InvalidSignature
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

        key = Ed25519PublicKey.from_public_bytes(self._keys[envelope.key])
        try:
            key.verify(bytes.fromhex(envelope.signature), signed_bytes(envelope.order))
        except InvalidSignature:
            raise Refusal(
                "signature", "The signature does not match: the order was changed or forged."
            ) from None


def read_envelope(payload: bytes) -> Envelope:
    if len(payload) > MOST_ORDER_BYTES:
        raise Refusal("size", "The order's size is above 1 MB. Send the bundle in larger chunks.")
    # Half a million tiny values would take a hundred times their size in memory to parse.
    if sum(map(payload.count, b",[{")) <= _MOST_JSON_VALUES:
        with contextlib.suppress(ValidationError):
            return Envelope.model_validate_json(payload)
    raise Refusal("unsigned", "The message has no signature, or is not an order.")


def _read_public_keys(path: Path) -> list[bytes]:
    try:
        with path.open("rb") as file:
            text = file.read(_MOST_KEY_FILE_BYTES)
    except OSError as error:
        raise InputError(
            f"The trusted key {path} cannot be read: {error.strerror}. "
            "Give --trust the .pub file that `windvigil keygen` wrote."
        ) from None
    if b"PRIVATE KEY" in text:
        raise InputError(
            f"{path} is a private key, which does not belong on a gateway. Trust the .pub file."
        )
    found = [base64.b64decode(block) for block in _PEM.findall(text)]
    if not found or not all(key.startswith(_ED25519_HEADER) for key in found):
        raise InputError(
            f"{path} is not an Ed25519 public key. "
            "Give --trust the .pub file that `windvigil keygen` wrote."
        )
    return [key.removeprefix(_ED25519_HEADER) for key in found]
