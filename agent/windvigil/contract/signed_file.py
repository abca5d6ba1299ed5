"""A bundle for a site without a link: one line that holds the order, and then the bundle file."""

from pathlib import Path

MOST_ORDER_BYTES = 1_000_000
SUFFIX = ".signed"
RESULT_SUFFIX = ".result"


def join_signed_file(sealed_order: bytes, content: bytes) -> bytes:
    return sealed_order + b"\n" + content


def read_sealed_order(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.readline(MOST_ORDER_BYTES + 1)
