"""The central team's side of a signature: key pairs, and sealing orders with them."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization as pem
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from windvigil.bundle.archive import Bundle
from windvigil.contract.orders import Envelope, Order, Push
from windvigil.errors import InputError
from windvigil.gateway.orders.trust import key_id, signed_bytes
from windvigil.terminal import notice

PASSPHRASE_VARIABLE = "WINDVIGIL_KEY_PASSPHRASE"
CHUNK_BYTES = 100_000
_MOST_CHUNKS = 10_000


class SigningKey:
    def __init__(self, path: Path) -> None:
        self._key = _read_private_key(path)
        self.id = key_id(self._key.public_key().public_bytes_raw())

    def seal(self, order: Order) -> bytes:
        return self.seal_text(order.model_dump_json())

    def seal_text(self, order_text: str) -> bytes:
        signature = self._key.sign(signed_bytes(order_text)).hex()
        envelope = Envelope(key=self.id, signature=signature, order=order_text)
        return envelope.model_dump_json().encode()


class Parcel(NamedTuple):
    """A bundle file, and the order's description of it."""

    push: Push
    content: bytes

    def chunks(self) -> Iterator[bytes]:
        return _cut(self.content, self.push.chunk_bytes)


def pack(bundle: Bundle, turbines: list[str], chunk_bytes: int = CHUNK_BYTES) -> Parcel:
    return describe_file(bundle.subset(turbines), bundle.id, turbines, chunk_bytes)


def describe_file(content: bytes, bundle_id: str, turbines: list[str], chunk_bytes: int) -> Parcel:
    if len(content) > _MOST_CHUNKS * chunk_bytes:
        raise InputError(
            f"{len(content) / 1e6:.0f} MB would take over {_MOST_CHUNKS:,} chunks. "
            "Raise --chunk-kb, or send fewer turbines."
        )
    push = Push(
        bundle=bundle_id,
        turbines=sorted(turbines),
        size=len(content),
        chunk_bytes=chunk_bytes,
        chunks=[hashlib.sha256(chunk).hexdigest() for chunk in _cut(content, chunk_bytes)],
    )
    return Parcel(push, content)


def write_key_pair(name: Path) -> tuple[Path, Path]:
    """Writes NAME.key, for its owner only, and NAME.pub. Replaces neither."""
    private, public = Path(f"{name}.key"), Path(f"{name}.pub")
    for path in (private, public):
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and gateways may trust it. Choose another name.")
    key, passphrase = Ed25519PrivateKey.generate(), _passphrase()
    lock = pem.BestAvailableEncryption(passphrase) if passphrase else pem.NoEncryption()
    secret = key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, lock)
    shared = key.public_key().public_bytes(pem.Encoding.PEM, pem.PublicFormat.SubjectPublicKeyInfo)
    for path, content, mode in ((private, secret, 0o600), (public, shared, 0o644)):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
                file.write(content)
        except OSError as error:
            raise InputError(
                f"{path} cannot be written: {error.strerror}. Choose another place."
            ) from None
    return private, public


def _cut(content: bytes, chunk_bytes: int) -> Iterator[bytes]:
    return (content[at : at + chunk_bytes] for at in range(0, len(content), chunk_bytes))


def _passphrase() -> bytes | None:
    return os.fsencode(os.environ.get(PASSPHRASE_VARIABLE, "")) or None


def _read_private_key(path: Path) -> Ed25519PrivateKey:
    advice = "Give --key the .key file that `windvigil keygen` wrote."
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"The key {path} cannot be read: {error.strerror}. {advice}") from None
    encrypted = b"ENCRYPTED PRIVATE KEY" in content
    try:
        key = pem.load_pem_private_key(content, _passphrase() if encrypted else None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if key is None and encrypted:
        raise InputError(f"{path} is encrypted. Set {PASSPHRASE_VARIABLE} to its passphrase.")
    if not isinstance(key, Ed25519PrivateKey):
        raise InputError(f"{path} is not an Ed25519 private key. {advice}")
    if os.name == "posix" and path.stat().st_mode & 0o077 and not encrypted:
        notice(f"Other users can read {path}, and so sign with it. Run: chmod 600 {path}")
    return key
