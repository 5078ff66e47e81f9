"""The lifting whose cells are the faces of a mesh."""

from typing import Any

import torch
from torch_geometric.data import Batch

from ..cycles.graph.cycle_list import CycleList
from ..inputs.given import CELL_ATTR, checked_rows, face_cycles
from ..inputs.graphs import Graph, is_data, read_graph
from .batches import as_cell_batch, read_batch, set_cells
from .cell_data import with_cells
from .lifting import Lifting
from .tags import Tags


class FaceLifting(Lifting):
    """A transform whose cells are the triangles in the field `face` of a PyG mesh.

    Each keeps its orientation, and its row of `cell_attr` if the mesh has that field. A mesh
    without `edge_index` gets the edges of its faces, in both directions. A face that repeats a node
    or another face is left out, with a warning. Calling the lifting on a `Batch` of meshes returns
    the batch of the lifted meshes.

    Parameters
    ----------
    output : {"auto", "data", "complex"}, default "auto"
        What a call returns. ``"complex"`` gives a TopoNetX `CellComplex` in place of a `CellData`.

    Examples
    --------
    >>> import torch
    >>> import raccoon_topo as rt
    >>> from torch_geometric.data import Data
    >>> mesh = Data(pos=torch.rand(4, 3), face=torch.tensor([[0, 1, 2], [1, 3, 2]]).t())
    >>> rt.FaceLifting()(mesh).cells()
    [(0, 1, 2), (1, 2, 3)]
    """

    def __init__(self, *, output: str = "auto") -> None:
        super().__init__(output=output)

    def forward(self, graph: Any) -> Any:
        """Attach its faces to a copy of a mesh, or to each mesh of a batch.

        Parameters
        ----------
        graph : Data or Batch
            The mesh, which is not changed. Its `face` has the shape [3, faces].

        Returns
        -------
        CellData, CellComplex or Batch
            The lifted mesh.
        """
        if not is_data(graph) or "face" not in graph:
            raise TypeError("FaceLifting takes a PyG Data with the field face, and this has none.")
        if self._has_own_cells or isinstance(graph, Batch):
            return super().forward(graph)
        mesh = read_graph(graph)
        cycles, columns = face_cycles(mesh)
        lifted = with_cells(mesh, cycles)
        if (rows := _rows(graph, columns)) is not None:
            lifted[CELL_ATTR] = rows
        if self.output != "complex":
            return lifted
        self._refuse_as_pre_transform(graph)
        return lifted.to_complex()

    def _lift_batch(self, source: Any) -> Any:
        if self._has_own_cells or self.output == "complex":
            return super()._lift_batch(source)
        graphs = read_batch(source)
        cycles, columns = face_cycles(Graph(graphs.union, None, source))
        batch = as_cell_batch(source)
        set_cells(batch, graphs, cycles, _rows(source, columns))
        return batch

    def _cycles(self, graph: Graph) -> CycleList:
        return face_cycles(graph)[0]

    def _settings(self) -> dict[str, Any]:
        return {}

    def _tags(self) -> Tags:
        return Tags() if self._has_own_cells else Tags("faces", random=False, pure=True)


def _rows(mesh: Any, columns: Any) -> torch.Tensor | None:
    """Give the rows of `cell_attr` for these `columns` of `face`, if they belong to the faces."""
    if CELL_ATTR not in mesh or "cell_lengths" in mesh:
        return None
    return checked_rows(mesh[CELL_ATTR], mesh.face.size(1))[torch.from_numpy(columns)]
