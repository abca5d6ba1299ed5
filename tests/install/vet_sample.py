"""Runs a bundle's models on their stored test vectors, and prints how many gave their results."""

import sys
from pathlib import Path

from windvigil.bundle.archive import Bundle
from windvigil.gateway.config import FleetSettings
from windvigil.gateway.orders.vetting import vet_bundle

if __name__ == "__main__":
    path = Path(sys.argv[1])
    with Bundle.open(path) as bundle:
        print(len(vet_bundle(path, bundle.id, None, FleetSettings())))
