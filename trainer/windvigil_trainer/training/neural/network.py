"""Stacked LSTM layers that read a window and give one number."""

from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import nn


@dataclass(frozen=True, slots=True)
class Architecture:
    """Units a layer. Dropout follows each LSTM layer, and ReLU each dense one but the output.

    A `classifier` is trained on logits, and exported with a sigmoid.
    """

    lstm_units: tuple[int, ...]
    dense_units: tuple[int, ...] = ()
    dropout: float = 0.0
    classifier: bool = False


class StackedLstm(nn.Module):
    """From [batch, window, features] to [batch]."""

    def __init__(self, architecture: Architecture, features: int) -> None:
        super().__init__()
        self.architecture = architecture
        widths = pairwise([features, *architecture.lstm_units])
        self.lstms = [nn.LSTM(wide, units, batch_first=True) for wide, units in widths]
        widths = pairwise([architecture.lstm_units[-1], *architecture.dense_units, 1])
        self.dense = [nn.Linear(wide, units) for wide, units in widths]
        self.layers = nn.ModuleList([*self.lstms, *self.dense])  # Registers their parameters.
        self.dropout = nn.Dropout(architecture.dropout)

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        signal = windows
        for lstm in self.lstms:
            signal = self.dropout(lstm(signal)[0])
        signal = signal[:, -1]
        for layer in self.dense[:-1]:
            signal = torch.relu(layer(signal))
        output: torch.Tensor = self.dense[-1](signal)
        return output.squeeze(1)
