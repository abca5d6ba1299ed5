"""Records as WAV, NPY and MAT files."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import io

from windvigil.detectors.blade.formats.columns import is_clock, make_record
from windvigil.detectors.blade.records import Record, RecordError

_RATE_NAMES = ("fs", "rate", "rate_hz", "sample_rate", "samplerate", "sampling_rate")
_REAL_KINDS = "iuf"


def read_wav(path: Path, source: str) -> Record:
    with _parsing(source, "WAV"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Recorders add chunks of their own.
        warnings.filterwarnings("error", "Reached EOF")
        rate_hz, values = io.wavfile.read(path)
    return make_record(source, _as_table(source, values), None, float(rate_hz))


def read_npy(path: Path, source: str) -> Record:
    with _parsing(source, "NPY"):
        # Mapped, so that a header cannot claim more than the file holds. It runs no pickle.
        values = np.lib.format.open_memmap(path, mode="r")
    if values.dtype.names:
        return _from_variables(source, {name: values[name] for name in values.dtype.names})
    return make_record(source, _as_table(source, values))


def read_mat(path: Path, source: str) -> Record:
    with _parsing(source, "MAT"), path.open("rb") as file:
        is_hdf5 = io.matlab.matfile_version(file)[0] == 2
        variables = {} if is_hdf5 else dict(_flatten(io.loadmat(file, simplify_cells=True)))
    if is_hdf5:
        raise RecordError(source, "unreadable", "it is a version 7.3 MAT file. Save it with -v7.")
    return _from_variables(source, variables)


@contextmanager
def _parsing(source: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (PermissionError, IsADirectoryError, MemoryError):
        raise
    except Exception as error:  # These parsers fail on a damaged file in a dozen ways.
        cause = f"it is not a whole {kind} file ({str(error)[:80]}). Copy or export it again."
        raise RecordError(source, "unreadable", cause) from None


def _flatten(variables: Mapping[str, Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            nested = dict(_flatten(value))
            for field, array in nested.items():
                plain = is_clock(field) or field.lower() in _RATE_NAMES
                yield field if plain else f"{name}.{field}", array
        elif isinstance(value, np.ndarray | int | float):
            yield name, np.asarray(value)


def _from_variables(source: str, variables: Mapping[str, NDArray[Any]]) -> Record:
    """Either one matrix, or one vector a channel. Shorter variables are notes."""
    real = {name: a for name, a in variables.items() if a.dtype.kind in _REAL_KINDS}
    rates = [float(a) for name, a in real.items() if not a.ndim and name.lower() in _RATE_NAMES]
    rate_hz = next((rate for rate in rates if 0 < rate < np.inf), None)
    samples = max((max(a.shape, default=0) for a in real.values()), default=0)
    long = {name: _as_table(source, a) for name, a in real.items() if samples in a.shape}
    if long and all(table.shape[1] == 1 for table in long.values()):
        return make_record(source, np.hstack(list(long.values())), list(long), rate_hz)
    matrices = [name for name in long if not is_clock(name)]
    if len(matrices) != 1:
        found = f"it holds {', '.join(matrices)}" if matrices else "it holds no array of numbers"
        cause = f"{found}. Save one matrix, or one vector for each channel."
        raise RecordError(source, "unreadable", cause)
    for name in long.keys() - matrices:
        rate_hz = make_record(source, long[name][:, :1], [name], rate_hz).rate_hz
    return make_record(source, long[matrices[0]], None, rate_hz)


def _as_table(source: str, values: NDArray[Any]) -> NDArray[np.float64]:
    """Time runs along the longer side."""
    if values.dtype.kind not in _REAL_KINDS or values.ndim not in (1, 2):
        cause = f"it holds {values.dtype} of shape {values.shape}. Save real samples by channels."
        raise RecordError(source, "unreadable", cause)
    with np.errstate(invalid="ignore"):
        table = np.array(np.atleast_2d(values), dtype=np.float64)
    return table.T if table.shape[0] < table.shape[1] else table
