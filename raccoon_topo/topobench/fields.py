"""A lifted graph in the fields that TopoBench's models read."""

from typing import Any

import torch
from torch import Tensor

from ..inputs.arguments import check_flag
from ..pyg import CellData, sparse


def topobench_fields(data: CellData, *, edge_features: bool = False) -> dict[str, Any]:
    """Convert a lifted graph to the fields that TopoBench's cell models read.

    This function does not need TopoBench.

    Parameters
    ----------
    data : CellData
        The lifted graph.
    edge_features : bool, default False
        Whether to give `edge_attr`, if the graph has it, as ``x_1``, in the order of the matrices.
        TopoBench makes the other features of edges and cells itself.

    Returns
    -------
    dict
        ``shape`` holds the numbers of nodes, edges and cells, and ``x_0`` the node features. For
        each rank r of 0, 1 and 2, ``incidence_r``, ``adjacency_r``, ``coadjacency_r``,
        ``up_laplacian_r``, ``down_laplacian_r`` and ``hodge_laplacian_r`` are sparse float32
        tensors without signs.

    Examples
    --------
    >>> import networkx as nx
    >>> import raccoon_topo as rt
    >>> from raccoon_topo.topobench import topobench_fields
    >>> fields = topobench_fields(rt.RingLifting(output="data")(nx.house_graph()))
    >>> fields["shape"], fields["incidence_2"].shape
    ([5, 6, 2], torch.Size([6, 2]))
    """
    check_flag("edge_features", edge_features)
    shape, device = [data.rank_size(rank) for rank in range(3)], data.skeleton_index.device
    fields: dict[str, Any] = {"shape": shape, "x_0": data.features(0) if data.x is None else data.x}
    for rank, size in enumerate(shape):
        nothing = sparse.zeros(size, size, device, data.incidence(0).dtype)
        matrices = {
            "incidence": data.incidence(rank),
            "adjacency": _with_diagonal(data.adjacency(rank)) if rank < 2 else nothing,
            "coadjacency": _with_diagonal(data.coadjacency(rank) if rank > 0 else nothing),
            **{f"{part}_laplacian": data.laplacian(rank, part) for part in ("up", "down", "hodge")},
        }
        for name, matrix in matrices.items():
            fields[f"{name}_{rank}"] = matrix.abs().float().coalesce()
    if edge_features and data.edge_attr is not None:
        fields["x_1"] = data.edge_features()
    return fields


def _with_diagonal(matrix: Tensor) -> Tensor:
    """Store zeros on the diagonal, as TopoNetX does. TopoTune takes stored entries for edges."""
    size, (rows, columns), values = len(matrix), matrix.indices(), matrix.values()
    diagonal = torch.arange(size, device=matrix.device)
    places = torch.cat([rows, diagonal]), torch.cat([columns, diagonal])
    return sparse.matrix(*places, torch.cat([values, values.new_zeros(size)]), size, size)
