"""Hand a run's signed network to PyTorch Geometric, and learn a vector for each user.

python examples/to_pytorch_geometric.py RUN

nelp-spark does not depend on PyTorch. Without `pip install torch torch_geometric`, this stops once
it has the arrays.
"""

import sys
from importlib.util import find_spec

import numpy as np
from scipy.sparse import csr_array

from nelp_spark import Run

DIMENSIONS = 16
EPOCHS = 50


def edge_index(signs: csr_array, sign: int) -> np.ndarray:
    """Return the edges of one sign as PyTorch Geometric takes them.

    That is an int64 array of two rows: the position of each edge's source, and that of its target.
    """
    return np.stack((signs == sign).nonzero()).astype(np.int64)


def embed(positive: np.ndarray, negative: np.ndarray, users: int) -> np.ndarray:
    """Train a signed graph convolutional network, and return a row for each user."""
    import torch
    from torch_geometric.nn import SignedGCN

    edges = [torch.from_numpy(positive), torch.from_numpy(negative)]
    model = SignedGCN(DIMENSIONS, DIMENSIONS, num_layers=2)
    start = model.create_spectral_features(*edges, num_nodes=users)
    optimizer = torch.optim.Adam(model.parameters(), lr=0.01)
    for _ in range(EPOCHS):
        optimizer.zero_grad()
        model.loss(model(start, *edges), *edges).backward()
        optimizer.step()
    return model(start, *edges).detach().numpy()


def main(folder: str) -> None:
    # The user at position i has the id ids[i]. The negative edges are predictions, not facts.
    signs, ids = Run.open(folder, engine="local").to_scipy()
    positive = edge_index(signs, 1)
    negative = edge_index(signs, -1)
    print(f"{len(ids)} users, {positive.shape[1]} positive and {negative.shape[1]} negative edges")

    if find_spec("torch_geometric") is None:
        print("To train on them, run: pip install torch torch_geometric")
        return
    vectors = embed(positive, negative, len(ids))
    print(f"The vector of user {ids[0]}:", vectors[0].round(2))


if __name__ == "__main__":
    main(*sys.argv[1:])
