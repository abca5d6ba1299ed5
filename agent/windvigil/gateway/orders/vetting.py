"""The checks on a bundle file whose signature and chunk hashes are good."""

import contextlib
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

from windvigil.bundle.archive import Bundle
from windvigil.bundle.parts import NewerFormatError
from windvigil.contract.orders import Reason
from windvigil.core.predictor import Predictor
from windvigil.errors import InputError
from windvigil.gateway.config import FleetSettings
from windvigil.gateway.orders.blade_vetting import vet_baselines
from windvigil.gateway.orders.onnx_scan import vet_model
from windvigil.gateway.orders.refusal import Refusal


def vet_bundle(
    path: Path,
    bundle_id: str,
    wanted_turbines: list[str] | None,
    settings: FleetSettings,
    pause: Callable[[], None] = lambda: None,
) -> list[Predictor]:
    """Returns the loaded models: while they are held, a switch to this bundle has none to load.

    `pause` is called between models, and may raise to end the work.
    """
    _check_archive(path, settings)
    with _refusing("archive"), Bundle(path, "The bundle") as bundle:
        if bundle.id != bundle_id:
            raise Refusal("hash", f"The file holds bundle {bundle.id}, not {bundle_id} as signed.")
        turbines = [t for t in bundle.turbines if not wanted_turbines or t in wanted_turbines]
        if not turbines:
            raise Refusal("turbines", "The bundle holds none of the gateway's turbines.")
        specs = [bundle.spec(turbine) for turbine in turbines]
        with _refusing("hash"):
            bundle.check_hashes()
        models = [model for spec in specs for model in spec.models()]
        for part in dict.fromkeys(model.part for model in models):
            pause()
            vet_model(bundle.part(part))
        predictors = []
        for model in models:
            pause()
            with _refusing("model"):
                predictors.append(Predictor(model, bundle))
            with _refusing("test_vectors"):
                predictors[-1].check_test_vectors(bundle)
        if any(spec.blades for spec in specs):
            vet_baselines(path, pause)
        return predictors


def _check_archive(path: Path, settings: FleetSettings) -> None:
    """From the zip's directory, before anything is expanded. A member cannot outgrow its entry."""
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = [member.file_size for member in archive.infolist()]
            for size, what, setting in (
                (sum(sizes), "The archive", "max_bundle_megabytes"),
                (max(sizes, default=0), "A part", "max_part_megabytes"),
            ):
                if size > (limit := getattr(settings, setting)) * 1e6:
                    raise Refusal(
                        "size",
                        f"{what} expands to {size / 1e6:,.1f} MB, above the size limit of "
                        f"{limit:g} MB. Send less, or raise {setting} under [fleet].",
                    )
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise Refusal("archive", "The file is not a bundle.") from None


@contextlib.contextmanager
def _refusing(reason: Reason) -> Iterator[None]:
    try:
        yield
    except NewerFormatError as error:
        raise Refusal("format", str(error)) from None
    except InputError as error:
        raise Refusal(reason, str(error)) from None
