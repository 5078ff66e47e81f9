"""What needs RDKit: graphs, scaffolds and canonical forms of SMILES."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from itertools import compress, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch_geometric.data import Data
from torch_geometric.utils.smiles import e_map, x_map
from tqdm import tqdm

from ..support.private_pyg import assemble
from ..support.typing import Array
from ..tables.chemistry import load_rdkit, parse_smiles
from .storage import cached

_WORTH_CACHING = 2000  # Molecules, of which about two thousand are read in a second.
_AT_ONCE = 1000
# PyG's name for each column, and RDKit's method that gives it.
_ATOMS = {
    "atomic_num": "GetAtomicNum",
    "chirality": "GetChiralTag",
    "degree": "GetTotalDegree",
    "formal_charge": "GetFormalCharge",
    "num_hs": "GetTotalNumHs",
    "num_radical_electrons": "GetNumRadicalElectrons",
    "hybridization": "GetHybridization",
}
_RING_FLAGS = {"is_aromatic": "GetIsAromatic", "is_in_ring": "IsInRing"}
_BONDS = {"bond_type": "GetBondType", "stereo": "GetStereo", "is_conjugated": "GetIsConjugated"}
_EMPTY = Data()
_ISOMERIC = re.compile(r"[@/\\|]|\[\d")  # Stereochemistry, CXSMILES, or an isotope.


class _Scaffolds(NamedTuple):
    """A molecule's scaffold, without and with its stereochemistry."""

    plain: str
    chiral: str


# By SMILES, those of the last table that was read with them, so that a run need not parse it again.
_LAST_SCAFFOLDS: dict[str, _Scaffolds] = {}


def parse_molecules(
    smiles: Sequence[str], progress: bool, ring_flags: bool = True, with_scaffolds: bool = False
) -> list[Data | None]:
    """Give each molecule's graph, with PyG's integer features, or None where there is none."""
    if len(smiles) < _WORTH_CACHING:
        return _graphs(smiles, _parsed(smiles, ring_flags, with_scaffolds))

    def fill(folder: Path) -> None:
        parts = []
        with tqdm(
            None, "Reading molecules", len(smiles), False, delay=1, disable=not progress
        ) as bar:
            for first in range(0, len(smiles), _AT_ONCE):
                parts.append(_parsed(smiles[first : first + _AT_ONCE], ring_flags, with_scaffolds))
                bar.update(len(parts[-1]["parsed"]))
        arrays: Any = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        np.savez(folder / "molecules.npz", **arrays)

    versions = load_rdkit().__version__, version("torch_geometric")
    inputs = *versions, ring_flags, with_scaffolds, list(smiles)
    with cached("molecules", inputs, fill) as folder, np.load(folder / "molecules.npz") as arrays:
        return _graphs(smiles, arrays)


def _parsed(smiles: Sequence[str], ring_flags: bool, with_scaffolds: bool) -> dict[str, Array]:
    """Parse each molecule once, and give the rows of all of them end to end."""
    chem = load_rdkit().Chem
    molecules = list(map(parse_smiles, smiles))
    is_parsed = np.array([molecule is not None for molecule in molecules], bool)
    molecules = [molecule for molecule in molecules if molecule is not None]
    found = []
    if with_scaffolds:
        found = list(map(_both_scaffolds, molecules, compress(smiles, is_parsed)))
    atoms: list[Any] = []
    bonds: list[Any] = []
    for molecule in molecules:
        if not ring_flags:
            chem.Kekulize(molecule, clearAromaticFlags=True)
        atoms += map(molecule.GetAtomWithIdx, range(molecule.GetNumAtoms()))
        bonds += map(molecule.GetBondWithIdx, range(molecule.GetNumBonds()))
    sizes = np.array([(x.GetNumAtoms(), x.GetNumBonds()) for x in molecules], np.int64).reshape(
        -1, 2
    )
    ends = [list(map(end, bonds)) for end in (chem.Bond.GetBeginAtomIdx, chem.Bond.GetEndAtomIdx)]
    tails, heads = np.array([ends[0] + ends[1], ends[1] + ends[0]], np.int32)
    owners = np.tile(np.repeat(np.arange(len(sizes)), sizes[:, 1]), 2)
    order = np.lexsort((heads, tails, owners))
    return {
        "parsed": is_parsed,
        "sizes": sizes,
        "x": _features(chem.Atom, atoms, _ATOMS | _RING_FLAGS if ring_flags else _ATOMS),
        "arcs": np.stack([tails, heads], axis=1)[order],
        "edge_attr": np.tile(_features(chem.Bond, bonds, _BONDS), (2, 1))[order],
        "scaffolds": np.frombuffer("".join(f"{a} {b}\n" for a, b in found).encode(), np.uint8),
    }


def _graphs(smiles: Sequence[str], arrays: Mapping[str, Array]) -> list[Data | None]:
    x, arcs, edge_attr = arrays["x"], arrays["arcs"], arrays["edge_attr"]
    places = np.flatnonzero(arrays["parsed"]).tolist()
    ends = np.cumsum([(0, 0), *(arrays["sizes"] * (1, 2))], axis=0).tolist()
    graphs: list[Data | None] = [None] * len(smiles)
    for place, (first, end) in zip(places, pairwise(ends), strict=True):
        of_arcs = slice(first[1], end[1])
        fields = {
            "x": torch.from_numpy(x[first[0] : end[0]].astype(np.int64)),
            "edge_index": torch.from_numpy(arcs[of_arcs].T.astype(np.int64, order="C")),
            "edge_attr": torch.from_numpy(edge_attr[of_arcs].astype(np.int64)),
            "smiles": smiles[place],
        }
        graphs[place] = assemble(Data, _EMPTY, fields)
    if lines := arrays["scaffolds"].tobytes().decode().splitlines():
        _LAST_SCAFFOLDS.clear()
        for place, line in zip(places, lines, strict=True):
            _LAST_SCAFFOLDS[smiles[place]] = _Scaffolds(*line.split(" "))
    return graphs


def _features(kind: Any, parts: list[Any], columns: dict[str, str]) -> Array:
    features = np.empty((len(parts), len(columns)), np.uint8)
    for place, (name, method) in enumerate(columns.items()):
        values = list(map(getattr(kind, method), parts))
        numbers = {value: _category(name, value) for value in set(values)}
        features[:, place] = list(map(numbers.__getitem__, values))
    return features


@cache
def _category(column: str, value: Any) -> int:
    """Give PyG's number for a value. All those that it lacks share the next one."""
    known = list(map(str, {**x_map, **e_map}[column]))
    return known.index(str(value)) if str(value) in known else len(known)


def canonical(text: str) -> str:
    """Give the one spelling of a molecule, with its stereochemistry; `text` if it is none."""
    if (molecule := parse_smiles(text)) is None:
        return text
    if ":" in text:
        for atom in molecule.GetAtoms():
            atom.SetAtomMapNum(0)
    return load_rdkit().Chem.MolToSmiles(molecule)


def scaffolds(smiles: Sequence[str], chiral: bool = False) -> list[str]:
    """Give each molecule's Bemis–Murcko scaffold."""
    rdkit = load_rdkit()
    found = []
    with rdkit.rdBase.BlockLogs():
        for index, text in enumerate(smiles):
            if known := _LAST_SCAFFOLDS.get(text):
                found.append(known.chiral if chiral else known.plain)
            elif (molecule := rdkit.Chem.MolFromSmiles(text)) is not None:
                found.append(_scaffold(molecule, chiral))
            else:
                raise ValueError(f"RDKit rejects the smiles of graph {index}. Leave it out.")
    return found


def _both_scaffolds(molecule: Any, text: str) -> _Scaffolds:
    rdkit = load_rdkit()
    with rdkit.rdBase.BlockLogs():
        plain = _scaffold(rdkit.Chem.Mol(molecule), chiral=False)
        chiral = _scaffold(molecule, chiral=True) if _ISOMERIC.search(text) else plain
    return _Scaffolds(plain, chiral)


def _scaffold(molecule: Any, chiral: bool) -> str:
    chem = load_rdkit().Chem
    if not chiral:
        chem.RemoveStereochemistry(molecule)
    return chem.Scaffolds.MurckoScaffold.MurckoScaffoldSmiles(mol=molecule, includeChirality=chiral)
