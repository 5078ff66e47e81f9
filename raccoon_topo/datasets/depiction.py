"""What it takes to draw a graph as a molecule. The drawing itself then needs no RDKit."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

from torch_geometric.data import Data

from ..inputs.graphs import read_graph


def depict(graph: Data, elements: Sequence[str]) -> dict[str, Any] | None:
    """Give the "atoms", the "bonds" with their orders and the "places", if it is a molecule.

    It is one if it has a SMILES that matches its edges, or if its `x` numbers these `elements`.
    """
    if find_spec("rdkit") is None:
        return None
    from rdkit import Chem, rdBase
    from rdkit.Chem import rdDepictor

    text = getattr(graph, "smiles", None)
    with rdBase.BlockLogs():
        molecule: Any = (
            Chem.MolFromSmiles(text) if isinstance(text, str) else _built(graph, elements)
        )
        if molecule is None:
            return None
        if isinstance(text, str):
            Chem.Kekulize(molecule)
        rdDepictor.Compute2DCoords(molecule)
    bonds = sorted(
        [*sorted((bond.GetBeginAtomIdx(), bond.GetEndAtomIdx())), int(bond.GetBondTypeAsDouble())]
        for bond in molecule.GetBonds()
    )
    edges = read_graph(graph).skeleton.edges().T.tolist()
    if molecule.GetNumAtoms() != len(graph.x) or [bond[:2] for bond in bonds] != edges:
        return None
    return {
        "atoms": [_label(atom, isinstance(text, str)) for atom in molecule.GetAtoms()],
        "bonds": bonds,
        "places": molecule.GetConformer().GetPositions()[:, :2].round(2).tolist(),
    }


def _built(graph: Data, elements: Sequence[str]) -> Any:
    from rdkit import Chem

    if not elements or graph.edge_attr is None:
        return None
    atoms, orders = graph.x.flatten().tolist(), graph.edge_attr.flatten().tolist()
    as_read = len(atoms) == len(graph.x) and len(orders) == graph.num_edges
    if not (as_read and set(atoms) <= set(range(len(elements))) and set(orders) <= {1, 2, 3}):
        return None
    molecule = Chem.RWMol()
    for number in atoms:
        molecule.AddAtom(Chem.Atom(elements[int(number)]))
    for (tail, head), order in zip(graph.edge_index.T.tolist(), orders, strict=True):
        if tail != head and molecule.GetBondBetweenAtoms(tail, head) is None:
            molecule.AddBond(tail, head, Chem.BondType.values[int(order)])
    molecule.UpdatePropertyCache(strict=False)
    return molecule


def _label(atom: Any, complete: bool) -> str:
    """Name an atom as a skeletal formula does. Hydrogens are known only in a `complete` one."""
    charge, hydrogens = atom.GetFormalCharge(), atom.GetTotalNumHs() if complete else 0
    if atom.GetSymbol() == "C" and atom.GetDegree() and not charge:
        return ""
    attached = "" if not hydrogens else "H" if hydrogens == 1 else f"H{chr(0x2080 + hydrogens)}"
    return atom.GetSymbol() + attached + ("⁺" if charge > 0 else "⁻") * abs(charge)
