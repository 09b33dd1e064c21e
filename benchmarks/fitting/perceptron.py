"""Fitting a multi-layer perceptron with PyTorch, and saving it for the product to run without."""

import itertools

import numpy as np
import scipy

from quatinpaint.fitted.weights import weights_file

_BATCH = 512  # rows
_PACE, _DECAY = 4e-3, 0.05  # the learning rate at its peak, and AdamW's weight decay
_HUBER = 8  # levels of error from which the loss of a regression grows only linearly


def train(features, answers, weights, widths, passes, jitter=0):
    """Fit one network. Returns the limits to which features are clipped, and each layer's weights and biases.

    `answers` are classes, or else rows of bands followed by the target that the outputs' mix of them should
    reach. `jitter` is the noise that is added to the standardised features.
    """
    import torch  # Only the `fit` extra has it.
    from torch.nn import functional

    torch.manual_seed(0)
    torch.set_num_threads(1)
    limits = np.float32(np.percentile(features, [0.05, 99.95], axis=0))
    values = np.clip(features, *limits)
    mean = values.mean(axis=0, dtype=np.float64).astype(np.float32)
    spread = values.std(axis=0, dtype=np.float64).astype(np.float32) + 1e-3
    values = torch.from_numpy((values - mean) / spread)
    weights = torch.from_numpy(np.float32(weights / weights.mean()))
    answers = torch.from_numpy(np.int64(answers) if answers.ndim == 1 else np.float32(answers))

    layers = [torch.nn.Linear(*shape) for shape in itertools.pairwise([values.shape[1], *widths])]
    hidden = (step for layer in layers[:-1] for step in (layer, torch.nn.ReLU()))
    network = torch.nn.Sequential(*hidden, layers[-1])
    optimiser = torch.optim.AdamW(network.parameters(), _PACE, weight_decay=_DECAY, fused=True)
    steps = passes * -(-len(values) // _BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _PACE, steps, pct_start=0.02)
    for _ in range(passes):
        for batch in torch.randperm(len(values)).split(_BATCH):
            rows = values[batch]
            output = network(rows + jitter * torch.randn_like(rows) if jitter else rows)
            wanted = answers[batch]
            if wanted.ndim == 1:
                losses = functional.cross_entropy(output, wanted, reduction="none")
            else:
                mixed = (output * wanted[:, :-1]).sum(dim=1)
                losses = functional.huber_loss(mixed, wanted[:, -1], reduction="none", delta=_HUBER)
            optimiser.zero_grad()
            (losses * weights[batch]).mean().backward()
            optimiser.step()
            schedule.step()

    (matrix, biases), *rest = (
        (each.weight.detach().numpy().T, each.bias.detach().numpy()) for each in layers
    )
    # The first layer takes over the standardising.
    return limits, [(matrix / spread[:, None], biases - mean / spread @ matrix), *rest]


def averaged(members):
    """One network that holds these side by side, and gives the mean of their outputs."""
    first, *middle, last = (list(zip(*each, strict=True)) for each in zip(*members, strict=True))
    return [
        (np.hstack(first[0]), np.hstack(first[1])),
        *((scipy.linalg.block_diag(*matrices), np.hstack(biases)) for matrices, biases in middle),
        (np.vstack(last[0]) / len(members), np.mean(last[1], axis=0)),
    ]


def save(name, members, **extras):
    """Write the mean of these results of `train` as the model of that name, with any extra arrays."""
    layers = averaged([layers for _, layers in members])
    named = {f"weights{n}": np.ascontiguousarray(matrix) for n, (matrix, _) in enumerate(layers)}
    named |= {f"biases{n}": biases for n, (_, biases) in enumerate(layers)}
    np.savez_compressed(str(weights_file(name)), limits=members[0][0], **named, **extras)
