"""Turns a failed import of an optional dependency into the name of the extra to install."""

from windvigil.errors import InputError

_EXTRA_BY_MODULE = {
    "fastexcel": "train",
    "jinja2": "train",
    "markupsafe": "train",
    "matplotlib": "train",
    "onnx": "train",
    "onnxmltools": "train",
    "PIL": "train",
    "polars": "train",
    "threadpoolctl": "train",
    "xgboost": "train",
    "amqtt": "demo",
    "apprise": "console",
    "argon2": "console",
    "fastapi": "console",
    "pg8000": "console",
    "plotly": "console",
    "prometheus_client": "console",
    "python_multipart": "console",
    "sqlalchemy": "console",
    "starlette": "console",
    "uvicorn": "console",
    "google": "sparkplug",
    "scipy": "blade",
    "torch": "lstm",
    "dask": "cluster",
    "distributed": "cluster",
}
# These extras hold what their command needs of `train`, so naming them saves a second install.
_EXTRA_BY_COMMAND = {"demo": "demo", "compare": "lstm", "console": "console"}


def missing_extra(error: ModuleNotFoundError, command: str = "") -> InputError | None:
    """None when the module belongs to no extra, which would be our bug."""
    module = (error.name or "").partition(".")[0]
    if module not in _EXTRA_BY_MODULE:
        return None
    extra = _EXTRA_BY_MODULE[module]
    if extra == "train":
        extra = _EXTRA_BY_COMMAND.get(command, extra)
    return InputError(
        f"This needs the '{extra}' extra ({error.name} is not installed). "
        f"Install windvigil[{extra}]; from a checkout: pip install '.[{extra}]'"
    )
