"""A bundle for a site without a link: one line that holds the order, and then the bundle file."""

from pathlib import Path

from windvigil.contract.orders import Push
from windvigil.gateway.orders.chunk_file import Spool
from windvigil.gateway.orders.refusal import Refusal
from windvigil.gateway.orders.trust import MOST_ORDER_BYTES

SUFFIX = ".signed"
RESULT_SUFFIX = ".result"


def join_signed_file(sealed_order: bytes, content: bytes) -> bytes:
    return sealed_order + b"\n" + content


def read_sealed_order(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.readline(MOST_ORDER_BYTES + 1)


def copy_chunks(path: Path, push: Push, spool: Spool) -> None:
    with path.open("rb") as file:
        file.readline(MOST_ORDER_BYTES + 1)
        for index in range(len(push.chunks)):
            if not spool.add(index, file.read(push.chunk_bytes)):
                raise Refusal(
                    "hash",
                    f"Chunk {index} does not match its signed hash: the file is damaged or cut "
                    "short. Copy it again.",
                )
