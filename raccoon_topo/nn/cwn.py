"""The CW network of the paper's ablation."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional
from torch_geometric.utils import scatter

from ..inputs.arguments import check_choice, check_flag, check_int, check_number, check_optional_int
from ..pyg import CellData
from ..pyg.staleness import check_cells
from .encoder import check_categories, checked_width, make_encoder
from .fast import model as shared
from .layer import DAMPED_EPS, NORMS, PLAIN_EPS, CINLayer
from .readout import (
    QuickBias,
    check_lifted,
    check_typical_size,
    sizes_per_graph,
    sum_per_graph,
    touching_all_weights,
)

_DAMPED = "damped"  # The key of a `state_dict` that holds the choice of ``norm="auto"``.


class CWN(nn.Module):
    """A CW network (CWN), which passes messages between nodes, edges and 2-cells.

    This is the sparse cell isomorphism network (CIN) of Bodnar et al. 2021 (arXiv:2106.12575), and
    the default model of `ablate`. The page "Method" of the manual gives its equations. A step costs
    time linear in the total length of the cells. The model runs under autocast and
    `DistributedDataParallel`.

    Calling the model on a `CellData`, or on a batch of them, returns a tensor with `out_channels`
    columns and a row for each graph, node or edge, as `level` says.

    Parameters
    ----------
    in_channels : int
        The number of columns of `x`. With 0 or 1, graphs without `x` get one constant feature.
    hidden_channels : int
        The width of the state of each node, edge and cell.
    out_channels : int
        The number of outputs, such as one logit for each class.
    num_layers : int, default 4
        The number of message-passing layers.
    edge_dim : int, optional
        The number of columns of `edge_attr`. Without it or `edge_categories`, the model ignores
        `edge_attr`.
    dropout : float, default 0.0
        The dropout probability before the last linear layer. For nodes and edges, it also
        applies to the embedded node features.
    norm : {"auto", "batch", "damped", "layer", "none"} or None, default "auto"
        The normalisation inside the layers. ``"damped"`` is batch normalisation with a large ε,
        which graphs without features, or with constant ones, need. ``"auto"`` is ``"damped"`` if
        all nodes of the first training batch have the same features, and ``"batch"`` otherwise. The
        `state_dict` keeps that choice.
    readout : {"sum", "mean"}, default "sum"
        How the states of a graph's nodes, edges and cells are pooled.
    level : {"graph", "node", "edge"}, default "graph"
        Whether the output has a row for each graph, for each node, or for each undirected edge,
        which is a column of `skeleton_index`.
    start : {"mean", "sum", "bonds"}, default "mean"
        How edges and cells get their first states. ``"mean"`` and ``"sum"`` combine the features of
        their nodes and edges. With ``"bonds"``, as in Bodnar et al., an edge starts from its own
        features alone, if there are any, and a cell from the sum of its nodes' features.
    node_categories, edge_categories : list of int, optional
        For each column of `x` or of `edge_attr`, the number of categories to embed, or 0 if the
        column is continuous.
    embed : bool, default False
        Whether to first map the features to `hidden_channels` columns. A message is as wide as its
        layer's input, so this helps where there are few. Features are always embedded if you give
        categories, another `level` than ``"graph"``, or ``start="bonds"``.
    join_layers : bool, default True
        Whether the readout sees the states of all layers. With False, it sees only the last.
    layer_dropout : float, default 0.0
        The dropout probability for the states of nodes, edges and cells after each layer.
    typical_size : float, optional
        The graphs' mean number of nodes. Give it for a regression on centred targets, above all if
        they are counts. Sums over a graph are then divided by its square root, and the bias of the
        output learns faster.
    fast : bool, default False
        Whether to compute each distinct state of a batch only once, which saves time on a CPU if
        the features are discrete. The weights and the outputs stay the same, but each forward pass
        allows only one backward pass, and no second derivative. Where this shortcut does not apply,
        the model computes every state. That is so on nodes and edges, on a GPU, in another type
        than float32, under autocast or `torch.compile`, without a norm, if the input needs a
        gradient, and if a layer has a hook, shares its weights or has been replaced.

    Examples
    --------
    >>> import raccoon_topo as rt
    >>> graphs = rt.datasets.cycle_task(8)
    >>> batch = next(iter(rt.CellLoader(graphs, rt.RingLifting(), batch_size=8)))
    >>> model = rt.nn.CWN(batch.num_features, 16, 2)
    >>> model(batch).shape
    torch.Size([8, 2])
    """

    def __init__(
        self,
        in_channels: int,
        hidden_channels: int,
        out_channels: int,
        num_layers: int = 4,
        *,
        edge_dim: int | None = None,
        dropout: float = 0.0,
        norm: str | None = "auto",
        readout: str = "sum",
        level: str = "graph",
        start: str = "mean",
        node_categories: Sequence[int] | None = None,
        edge_categories: Sequence[int] | None = None,
        embed: bool = False,
        join_layers: bool = True,
        layer_dropout: float = 0.0,
        typical_size: float | None = None,
        fast: bool = False,
    ) -> None:
        super().__init__()
        self.fast = check_flag("fast", fast)
        self.in_channels = max(1, check_int("in_channels", in_channels, 0))
        self.edge_dim = check_optional_int("edge_dim", edge_dim, 0) or len(edge_categories or ())
        hidden = check_int("hidden_channels", hidden_channels, 1)
        depth = check_int("num_layers", num_layers, 1)
        norm = check_choice("norm", "none" if norm is None else norm, "auto", *NORMS)
        self._chooses_norm = self._watches_features = norm == "auto"
        self.norm = norm = "batch" if norm == "auto" else norm
        self.readout = check_choice("readout", readout, "sum", "mean")
        self.level = check_choice("level", level, "graph", "node", "edge")
        self.start = check_choice("start", start, "mean", "sum", "bonds")
        self.join_layers = check_flag("join_layers", join_layers)
        self.layer_dropout = check_number("layer_dropout", layer_dropout, 1)
        self.typical_size = check_typical_size(typical_size)
        self._embeds = check_flag("embed", embed) or bool(node_categories or edge_categories)
        self._embeds |= level != "graph" or start == "bonds"
        if self._embeds:
            self.node_encoder = make_encoder("x", node_categories, self.in_channels, hidden)
            if self.edge_dim:
                self.edge_encoder = make_encoder(
                    "edge_attr", edge_categories, self.edge_dim, hidden
                )
        first = hidden if self._embeds else self.in_channels + self.edge_dim
        widths = [first] + [hidden] * (depth - 1)
        self.layers = nn.ModuleList(CINLayer(width, hidden, norm) for width in widths)
        if first == 1:
            # On a constant, one ReLU would be 0 for half of all seeds, and never recover.
            with torch.no_grad():
                for weight in self.layers.get_submodule("0.messages").parameters():
                    weight.abs_()
        self.readouts = nn.ModuleList(
            nn.Linear(depth * hidden if join_layers else hidden, 2 * hidden, bias=not join_layers)
            for _ in range(3 if level == "graph" else 1)
        )
        self.dropout = nn.Dropout(check_number("dropout", dropout, 1))
        last = QuickBias if self.typical_size else nn.Linear
        self.head = last(2 * hidden, check_int("out_channels", out_channels, 1))

    def forward(self, data: CellData) -> Tensor:
        """Compute the logits, or the values of a regression.

        Parameters
        ----------
        data : CellData
            A lifted graph, or a batch of them.

        Returns
        -------
        Tensor of shape [graphs, nodes or edges, out_channels]
            A row for each graph, node or edge, as `level` says.
        """
        check_cells(check_lifted(data))
        if self._watches_features:
            self._choose_norm(data)
        drops = self.training and self.layer_dropout > 0  # No two states then stay equal.
        may_share = self.fast and self.level == "graph" and not drops
        if may_share and (steps := shared.steps_for(self, data)):
            pooled = shared.read_out(steps, data, self._first_states(data, fast=True))
        else:
            pooled = self._read_out(data, self._first_states(data))
        if not self.join_layers:
            pooled = [rows.chunk(len(self.layers), dim=1)[-1] for rows in pooled]
        if self.readout == "mean" and self.level == "graph":
            pooled = [sums / sizes_per_graph(data, rank) for rank, sums in enumerate(pooled)]
        elif self.typical_size and self.level == "graph":
            pooled = [sums / self.typical_size**0.5 for sums in pooled]
        ranks = [readout(rows) for readout, rows in zip(self.readouts, pooled, strict=True)]
        return touching_all_weights(self, self.head(self.dropout(torch.stack(ranks).relu().sum(0))))

    def _read_out(self, data: CellData, states: list[Tensor]) -> list[Tensor]:
        """Join all layers' states: of the nodes or edges, or summed by rank and graph."""
        boundary, ends, history = data.boundary(2), data.skeleton_index, []
        for layer in self.layers:
            if self.level == "node" and layer is self.layers[-1]:
                states = [layer.update_nodes(states, ends)]  # type: ignore[operator]
            else:
                states = layer(states, ends, boundary)
            if self.layer_dropout:
                states = [functional.dropout(x, self.layer_dropout, self.training) for x in states]
            history.append(states)
        if self.level != "graph":
            rank = 0 if self.level == "node" else 1
            return [torch.cat([step[rank] for step in history], dim=1)]
        return [
            torch.cat(sum_per_graph(data, rank, [step[rank] for step in history]), dim=1)
            for rank in range(3)
        ]

    def _encode(self, encoder: nn.Module, rows: Tensor, fast: bool) -> Tensor:
        if fast and rows.dtype == torch.float32:
            return shared.encode(encoder, rows)
        return encoder(rows).to(self.head.weight.dtype)

    def _first_states(self, data: CellData, fast: bool = False) -> list[Tensor]:
        nodes = checked_width("x", data.features(0), "in_channels", self.in_channels)
        if self.edge_dim:
            edge_features = checked_width(
                "edge_attr", data.edge_features(), "edge_dim", self.edge_dim
            )
        if self._embeds:
            of_edges = [(self.edge_encoder, edge_features)] if self.edge_dim else []
            check_categories([(self.node_encoder, nodes), *of_edges])
            nodes = self._encode(self.node_encoder, nodes, fast)
            nodes = nodes if self.level == "graph" else self.dropout(nodes)
        tails, heads = data.skeleton_index
        edges = nodes.index_select(0, tails) + nodes.index_select(0, heads)
        edges = edges / 2 if self.start == "mean" else edges
        states = [nodes, edges, self._on_cells(data, nodes, data.cell_node_index)]
        if self.edge_dim:
            if self._embeds:
                edge_features = self._encode(self.edge_encoder, edge_features, fast)
            if self.start == "bonds":
                return [nodes, edge_features, states[2]]
            on_cells = self._on_cells(data, edge_features, data.cell_edge_index)
            if self._embeds:
                return [nodes, edges + edge_features, states[2] + on_cells]
            states = [
                functional.pad(nodes, (0, self.edge_dim)),
                torch.cat([edges, edge_features], dim=1),
                torch.cat([states[2], on_cells], dim=1),
            ]
        return [state.to(self.head.weight.dtype) for state in states]

    def _on_cells(self, data: CellData, rows: Tensor, members: Tensor) -> Tensor:
        cells, reduce = data.boundary(2)[1], "mean" if self.start == "mean" else "sum"
        return scatter(rows.index_select(0, members), cells, 0, data.num_cells, reduce)

    def _choose_norm(self, data: CellData) -> None:
        """Damp the norm on constant features, whose lack of variance would blow it up."""
        nodes = data.features(0)
        is_constant = bool((nodes == nodes[:1]).all())
        self._set_damping(is_constant)
        # One graph of equal nodes, such as benzene, says little about its dataset.
        is_telling = not is_constant or data.x is None or getattr(data, "num_graphs", 1) > 1
        self._watches_features = not (self.training and is_telling)

    def _set_damping(self, is_damped: bool) -> None:
        self.norm = "damped" if is_damped else "batch"
        for module in self.modules():
            if isinstance(module, nn.BatchNorm1d | nn.SyncBatchNorm):
                module.eps = DAMPED_EPS if is_damped else PLAIN_EPS

    def _save_to_state_dict(self, destination: Any, prefix: str, keep_vars: bool) -> None:
        super()._save_to_state_dict(destination, prefix, keep_vars)
        if self._chooses_norm:
            destination[prefix + _DAMPED] = torch.tensor(float(self.norm == "damped"))

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *args: Any) -> None:
        """Take on the norm under which the weights were trained."""
        is_damped = bool(state_dict.pop(prefix + _DAMPED, 0) > 0.5)
        batches = state_dict.get(f"{prefix}layers.0.updates.0.merge.1.num_batches_tracked", 0)
        if (is_damped or self._chooses_norm) and batches > 0:
            self._watches_features = False
            self._set_damping(is_damped)
        super()._load_from_state_dict(state_dict, prefix, *args)


def sealed_cwn(**arguments: Any) -> CWN:
    """Build a fast CWN whose parts are checked only once.

    The caller may change nothing but the values of its tensors.
    """
    model = CWN(**arguments, fast=True)
    vars(model)["_stays_as_built"] = True
    return model
