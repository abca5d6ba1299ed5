"""Writes the toy bundle, and six rows that are 8 °C too hot, into the folder given."""

import json
import sys
from pathlib import Path

from support.inputs.toy_bundle import toy_message, write_toy_bundle

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    write_toy_bundle(folder / "toy.wvb")
    rows = [json.dumps(toy_message(index, residual=8.0)) + "\n" for index in range(6)]
    (folder / "rows").write_text("".join(rows))
