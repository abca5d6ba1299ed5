"""A training loop whose result depends on its data and its seed alone."""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from windvigil.errors import WindvigilError
from windvigil_trainer.training.neural.network import Architecture, StackedLstm

_INFERENCE_BATCH = 2048

Loss = Callable[[torch.Tensor, torch.Tensor], torch.Tensor]


class Examples(NamedTuple):
    """Scaled windows, [examples, window, features], and a target for each.

    Batches are copied out one at a time, so `windows` may be a sliding view of the rows.
    """

    windows: NDArray[Any]
    targets: NDArray[Any]


@dataclass(frozen=True, slots=True)
class Schedule:
    """Adam on squared error; for a classifier, on cross-entropy with `positive_weight`."""

    epochs: int
    patience: int | None = None
    batch_size: int = 64
    learning_rate: float = 1e-3
    positive_weight: float = 1.0
    seed: int = 0


class Epoch(NamedTuple):
    number: int
    loss: float
    validation_loss: float | None


class Fit(NamedTuple):
    """`network` has the weights of `best_epoch`, which counts from 1."""

    network: StackedLstm
    epochs: list[Epoch]
    best_epoch: int


def fit_network(
    architecture: Architecture,
    schedule: Schedule,
    training: Examples,
    validation: Examples | None = None,
    on_epoch: Callable[[Epoch], object] = lambda epoch: None,
) -> Fit:
    """Keeps the epoch with the least validation loss; without `validation`, the last."""
    with _reproducibly(schedule.seed):
        network = StackedLstm(architecture, training.windows.shape[2])
        loss = _loss(architecture, schedule)
        optimizer = torch.optim.Adam(network.parameters(), lr=schedule.learning_rate)
        epochs: list[Epoch] = []
        least, best_epoch, best_weights = math.inf, 0, network.state_dict()
        for number in range(1, schedule.epochs + 1):
            fitted = _train_epoch(network, optimizer, loss, training, schedule.batch_size)
            held_out = None if validation is None else _mean_loss(network, loss, validation)
            if not math.isfinite(fitted + (held_out or 0)):
                raise WindvigilError(
                    f"The LSTM diverged in epoch {number}. Look for wild values in its inputs."
                )
            epochs.append(Epoch(number, fitted, held_out))
            on_epoch(epochs[-1])
            if held_out is None or held_out < least:
                least = math.inf if held_out is None else held_out
                best_epoch, best_weights = number, copy.deepcopy(network.state_dict())
            elif schedule.patience is not None and number - best_epoch >= schedule.patience:
                break
        network.load_state_dict(best_weights)
    return Fit(network.eval(), epochs, best_epoch)


def predict(network: StackedLstm, windows: NDArray[Any]) -> NDArray[np.float32]:
    """What the exported model should give: probabilities, for a classifier."""
    with _reproducibly(seed=0):
        outputs = _outputs(network, windows)
        return (torch.sigmoid(outputs) if network.architecture.classifier else outputs).numpy()


@contextmanager
def _reproducibly(seed: int) -> Iterator[None]:
    """One thread, since the order of a parallel sum depends on the number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


def _loss(architecture: Architecture, schedule: Schedule) -> Loss:
    if architecture.classifier:
        return nn.BCEWithLogitsLoss(pos_weight=torch.tensor(schedule.positive_weight))
    return nn.MSELoss()


def _train_epoch(
    network: StackedLstm,
    optimizer: torch.optim.Optimizer,
    loss: Loss,
    examples: Examples,
    batch_size: int,
) -> float:
    network.train()
    order, total = torch.randperm(len(examples.targets)).numpy(), 0.0
    for first in range(0, len(order), batch_size):
        batch = order[first : first + batch_size]
        optimizer.zero_grad()
        error = loss(network(_tensor(examples.windows[batch])), _tensor(examples.targets[batch]))
        torch.autograd.backward(error)
        optimizer.step()
        total += error.item() * len(batch)
    return total / len(order)


def _mean_loss(network: StackedLstm, loss: Loss, examples: Examples) -> float:
    return loss(_outputs(network, examples.windows), _tensor(examples.targets)).item()


def _outputs(network: StackedLstm, windows: NDArray[Any]) -> torch.Tensor:
    network.eval()
    with torch.no_grad():
        starts = range(0, len(windows), _INFERENCE_BATCH)
        return torch.cat([network(_tensor(windows[s : s + _INFERENCE_BATCH])) for s in starts])


def _tensor(values: NDArray[Any]) -> torch.Tensor:
    return torch.from_numpy(np.array(values, dtype=np.float32, order="C"))
