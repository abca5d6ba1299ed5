"""Text encodings."""


def decode_bytes(raw: bytes) -> str:
    return raw.decode("utf-8-sig")
