"""A training's checkpoints and kept weights, and the model that those make again.

Loading either runs no code.
"""

import copy
import io
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ..cycles.graph.skeleton import edge_keys
from ..inputs.columns import Columns
from ..pyg.ring_counts import EDGE_COUNTS
from .features import node_features, positions
from .files import OwnFiles
from .isolation import copied, isolated
from .registry import stored_class

Weights = dict[str, Any]
CHECKPOINT_SECONDS = 30  # Between two saves.


def weights_name(digest: str) -> str:
    """Return the name of a training's weights in its run's folder."""
    return f"weights/{digest}.pt"


def stamped(content: dict[str, Any], stamp: str) -> bytes:
    """Return the content of a file of weights, or of a checkpoint."""
    stream = io.BytesIO()
    with _with_checksums():
        torch.save({**content, "stamp": stamp}, stream)
    return stream.getvalue()


@contextmanager
def _with_checksums() -> Iterator[None]:
    """Undo `torch.serialization.set_crc32_options(False)`, which newer versions of torch have."""
    serialization = torch.serialization
    is_off = hasattr(serialization, "get_crc32_options") and not serialization.get_crc32_options()
    if is_off:
        serialization.set_crc32_options(True)
    try:
        yield
    finally:
        if is_off:
            serialization.set_crc32_options(False)


def load_stamped(file: Path, stamp: str) -> dict[str, Any] | None:
    """Load weights or a checkpoint. A file that is damaged, or has another stamp, gives None."""
    try:
        content = torch.load(_verified(file), map_location="cpu", weights_only=True)
    except Exception:  # Damage may show as nearly any error of zipfile, pickle or torch.
        return None
    return content if isinstance(content, dict) and content.get("stamp") == stamp else None


def _verified(file: Path) -> io.BytesIO:
    """Check each member of torch's zip archive against its checksum, which torch does not do.

    They go into a new archive, since torch may read a damaged header otherwise than Python does.
    """
    stream = io.BytesIO()
    with zipfile.ZipFile(file) as stored, zipfile.ZipFile(stream, "w") as fresh:
        members = stored.infolist()
        if sum(member.file_size for member in members) > file.stat().st_size:
            raise ValueError("torch compresses nothing.")
        for member in members:
            fresh.writestr(member.filename, stored.read(member))
    stream.seek(0)
    return stream


def restore_model(
    digest: str | None, weights: Weights | None, folder: Path | None, factory: Any
) -> nn.Module:
    """Build the model of the training `digest`, from its `weights` or else from a run's folder."""
    if weights is None and folder and digest:
        weights = load_stamped(folder / weights_name(digest), digest)
    if weights is None:
        raise ValueError(
            "No weights are kept for this training, or their file is damaged. Repeat the run with "
            "keep_weights=True, and leave results.json in its folder."
        )
    network = weights["network"]
    if network is None and factory is None:
        raise ValueError("This arm trained a model of your own. Pass its function as factory=.")
    with torch.random.fork_rng(devices=[]), isolated(factory):
        if network is None:
            model = factory(*weights["channels"])
            model = copied(model) if weights["shared"] else model
        else:
            model = stored_class(network["name"])(**network["arguments"])
            model = model.to(getattr(torch, weights["dtype"]))
    model.cpu().load_state_dict(weights["state"])
    dtype = torch.long if weights["integers"] else getattr(torch, weights["dtype"])
    width = weights["channels"][0]
    prepare = _Prepare(dtype, weights["categories"], width, bool(weights.get("constant")))
    model.register_forward_pre_hook(prepare)
    if weights.get("edge_counts"):
        model.register_forward_pre_hook(partial(_with_edge_counts, **weights["edge_counts"]))
    means = _EdgeMeans(*weights["means"]) if "means" in weights else None
    if means:
        model.register_forward_pre_hook(means.subtract)
    if weights.get("flows"):
        model.register_forward_pre_hook(partial(_with_scaled_flows, scale=weights["targets"][1]))
    if weights["targets"]:
        model.register_forward_hook(_Rescale(*weights["targets"]))
    if means:
        model.register_forward_hook(means.add)
    return model.eval()


def _with_edge_counts(_: nn.Module, inputs: Any, after_features: bool) -> Any:
    """Append each edge's counts to its features, as in training."""
    data = copy.copy(inputs[0])
    fields = ["edge_attr", EDGE_COUNTS] if after_features else [EDGE_COUNTS]
    rows = torch.cat([data.edge_features(field) for field in fields], dim=1)
    edges = torch.from_numpy(Columns.of(data).edges).to(rows.device)
    data.edge_attr = rows[edges.clamp(min=0)]
    return data


def _with_scaled_flows(_: nn.Module, inputs: Any, scale: Tensor) -> Any:
    data = copy.copy(inputs[0])
    if "flow" in data:
        data.flow = data.flow / scale.to(data.flow.device)
    return data


class _EdgeMeans:
    """Each edge's mean flow in the training snapshots. A model predicts the departure from it."""

    def __init__(self, keys: Tensor, means: Tensor) -> None:
        self._keys = keys.numpy()
        self._means = means.numpy()

    def subtract(self, _: nn.Module, inputs: Any) -> Any:
        data = copy.copy(inputs[0])
        if "flow" in data:
            means = self._along(data, data.edge_index) * data.observed.flatten()
            data.flow = data.flow - means.view_as(data.flow)
        return data

    def add(self, _: nn.Module, inputs: Any, output: Tensor) -> Tensor:
        data = inputs[0]
        is_by_edge = len(output) == data.skeleton_index.size(1)
        means = self._along(data, data.skeleton_index if is_by_edge else data.edge_index)
        return output + means.unsqueeze(1)

    def _along(self, data: Any, pairs: Tensor) -> Tensor:
        """Return the mean along each of the `pairs`, in one snapshot or in a batch of them."""
        own = pairs
        if data.batch is not None:
            own = pairs - torch.searchsorted(data.batch, data.batch[pairs[0]])
        tails, heads = own.numpy(force=True)
        keys = edge_keys(tails, heads)
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        signs = np.sign(heads - tails) * (self._keys[places] == keys)
        return torch.from_numpy(self._means[places] * signs).float().to(pairs.device)


class _Rescale:
    """Undoes the standardising of a regression's targets."""

    def __init__(self, centre: Tensor, scale: Tensor) -> None:
        self._centre = centre
        self._scale = scale

    def __call__(self, _: nn.Module, inputs: Any, output: Tensor) -> Tensor:
        return output * self._scale.to(output.device) + self._centre.to(output.device)


class _Prepare:
    """Gives `x` the type and the shape, and categories the numbers, that they had in training."""

    def __init__(
        self,
        dtype: torch.dtype,
        categories: dict[str, dict[int, list[float]]],
        width: int,
        is_constant: bool,
    ) -> None:
        self._dtype = dtype
        self._categories = categories
        self._width = width
        self._is_constant = is_constant  # The dataset's own x was one constant.

    def __call__(self, _: nn.Module, inputs: Any) -> Any:
        data = copy.copy(inputs[0])
        data.x = self._features(data)
        for field, columns in self._categories.items():
            rows = data[field].to_dense().float().clone()
            rows = rows.unsqueeze(1) if rows.dim() == 1 else rows
            for column, values in columns.items():
                known = rows.new_tensor(values)
                given = rows[:, column].contiguous()
                if (new := given[~torch.isin(given, known)]).numel():
                    raise ValueError(
                        f"Column {column} of {field} holds {new[0]:g}, which no graph of the run "
                        "had. Leave that graph out."
                    )
                rows[:, column] = torch.searchsorted(known, given)
            data[field] = rows
        data.x = data.x.to(self._dtype)
        return data

    def _features(self, data: Any) -> Tensor:
        """Put the constant or the positions, which stood in for `x`, before an arm's counts."""
        x = node_features(data, data.num_nodes)
        counts = x[:, :0] if data.x is None else x
        stand_in = x.new_ones(len(x), 1) if self._is_constant else positions(data)
        if stand_in is not None and stand_in.size(1) + counts.size(1) == self._width:
            return torch.cat([stand_in, counts], dim=1)
        return x


class CheckpointFile(NamedTuple):
    """Where an unfinished training is saved, and what tells it from others."""

    files: OwnFiles
    name: str
    stamp: str


class Checkpoint:
    """The saved state of one unfinished training. Without a `file`, nothing is saved."""

    def __init__(self, file: CheckpointFile | None) -> None:
        self._file = file
        self._stamp = f"{file.stamp} torch {torch.__version__}" if file else ""
        self._saved = time.monotonic()

    def load(self) -> dict[str, Any] | None:
        """Return the saved state. One that is damaged, or of other data or code, counts as none."""
        if self._file is None:
            return None
        files, name, _ = self._file
        return load_stamped(files.folder / files.free_name(name), self._stamp)

    def is_due(self) -> bool:
        """Return True if it is time to save."""
        return self._file is not None and time.monotonic() - self._saved >= CHECKPOINT_SECONDS

    def save(self, state: dict[str, Any]) -> None:
        """Replace the saved state."""
        assert self._file is not None
        self._file.files.write(self._file.name, stamped(state, self._stamp))
        self._saved = time.monotonic()
