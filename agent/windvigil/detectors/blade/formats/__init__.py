"""Reading record files. `read_record` is the way in."""

from pathlib import Path

from windvigil.detectors.blade.records import Record, RecordError

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
SUFFIXES = (*TEXT_SUFFIXES, ".wav", ".npy", ".mat")
_MAX_FILE_BYTES = 2**30


def is_record_name(name: str) -> bool:
    return not name.startswith(".") and name.lower().endswith(SUFFIXES)


def read_record(path: Path, source: str | None = None) -> Record:
    """`source` is what messages call the file."""
    # Imported here, since the agent's own process needs only the suffixes, and no scipy.
    from windvigil.detectors.blade.formats import binary, text

    source, suffix = source or str(path), path.suffix.lower()
    readers = {".wav": binary.read_wav, ".npy": binary.read_npy, ".mat": binary.read_mat}
    try:
        size = path.stat().st_size
        if suffix not in SUFFIXES:
            cause = "this is no record file. Give a .csv, .wav, .npy or .mat file."
        elif size == 0:
            cause = "the file is empty. Record it again."
        elif size > _MAX_FILE_BYTES:
            cause = "the file is over 1 GiB. Split it into shorter records."
        else:
            return readers.get(suffix, text.read_text)(path, source)
    except OSError as error:
        cause = f"{error.strerror or error}. Check the path and its permissions."
    raise RecordError(source, "unreadable", cause)
