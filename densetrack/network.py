"""The classifier that tells right links from wrong ones: tsai's InceptionTime."""

import numpy as np
import torch
from tsai.models.InceptionTime import InceptionTime

from ctc_io.arrays import Array, FloatArray
from ctc_io.errors import InputError
from ctc_io.model_file import Model

# Gives kernels of 7, 3 and 1 steps. tsai's default of 40 would mostly see padding.
_KERNEL = 8
# Bounds memory, whatever the number of cells in a frame.
_BATCH = 4096


def new_network(ndim: int) -> torch.nn.Module:
    return InceptionTime(3 * ndim, 1, ks=_KERNEL)


def load_network(model: Model) -> torch.nn.Module:
    network = new_network(model.ndim)
    try:
        network.load_state_dict({name: torch.tensor(v) for name, v in model.tensors.items()})
    except RuntimeError as error:
        raise InputError("The model's weights do not fit InceptionTime. Train it again.") from error
    return network


def logits(network: torch.nn.Module, series: Array) -> torch.Tensor:
    """The network sees one channel per measure and axis."""
    return network(torch.from_numpy(series).flatten(1, 2))[:, 0]


def predict_logits(network: torch.nn.Module, series: Array) -> FloatArray:
    network.eval()
    with torch.inference_mode():
        parts = [logits(network, series[k : k + _BATCH]) for k in range(0, len(series), _BATCH)]
    return torch.cat(parts).double().numpy() if parts else np.empty(0)
