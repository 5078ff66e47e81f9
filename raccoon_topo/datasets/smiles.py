"""What needs RDKit: graphs, scaffolds and canonical forms of SMILES."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from itertools import pairwise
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

_WORTH_CACHING = 2000  # Molecules, of which a few thousand are read in a second.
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
_OF_ISOMERS = "chirality", "stereo"  # Without its marks in the SMILES, all have the same.
_EMPTY = Data()
_ISOTOPE = re.compile(r"\[\d")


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
    of_atoms = _Columns(chem.Atom, _ATOMS | _RING_FLAGS if ring_flags else _ATOMS)
    of_bonds = _Columns(chem.Bond, _BONDS)
    is_parsed = []
    sizes: list[int] = []
    begins: list[int] = []
    ends: list[int] = []
    found = []
    # One molecule at a time, since many live atoms would keep Python's collector busy.
    for text in smiles:
        molecule = parse_smiles(text)
        is_parsed.append(molecule is not None)
        if molecule is None:
            continue
        if with_scaffolds:
            found.append(_both_scaffolds(molecule, text))
        if not ring_flags:
            chem.Kekulize(molecule, clearAromaticFlags=True)
        atoms = list(map(molecule.GetAtomWithIdx, range(molecule.GetNumAtoms())))
        bonds = list(map(molecule.GetBondWithIdx, range(molecule.GetNumBonds())))
        is_isomeric = _is_isomeric(text)
        of_atoms.add(atoms, is_isomeric)
        of_bonds.add(bonds, is_isomeric)
        begins += map(chem.Bond.GetBeginAtomIdx, bonds)
        ends += map(chem.Bond.GetEndAtomIdx, bonds)
        sizes += len(atoms), len(bonds)

    pairs = np.array([begins, ends], np.int32).T
    arcs = np.concatenate([pairs, pairs[:, ::-1]])
    owners = np.tile(np.repeat(np.arange(len(sizes) // 2), sizes[1::2]), 2)
    order = np.lexsort((arcs[:, 1], arcs[:, 0], owners))
    return {
        "parsed": np.array(is_parsed, bool),
        "sizes": np.array(sizes, np.int64).reshape(-1, 2),
        "x": of_atoms.rows(),
        "arcs": arcs[order],
        "edge_attr": np.tile(of_bonds.rows(), (2, 1))[order],
        "scaffolds": np.frombuffer("".join(f"{a} {b}\n" for a, b in found).encode(), np.uint8),
    }


class _Columns:
    """Collects the features of atoms or of bonds. Each call into RDKit costs, so they are few."""

    def __init__(self, kind: Any, methods: dict[str, str]) -> None:
        self._columns: list[tuple[str, Any, list[Any]]] = [
            (name, getattr(kind, method), []) for name, method in methods.items()
        ]

    def add(self, parts: list[Any], is_isomeric: bool) -> None:
        """Take in the atoms or the bonds of a molecule."""
        for name, method, values in self._columns:
            if is_isomeric or name not in _OF_ISOMERS:
                values += map(method, parts)
            else:
                values += list(map(method, parts[:1])) * len(parts)

    def rows(self) -> Array:
        """Give PyG's numbers for the values."""
        columns = []
        for name, _, values in self._columns:
            numbers = {value: _category(name, value) for value in set(values)}
            columns.append(np.frombuffer(bytes(map(numbers.__getitem__, values)), np.uint8))
        return np.stack(columns, axis=1)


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


def _is_isomeric(text: str) -> bool:
    """Tell whether a SMILES has stereochemistry, an isotope, or an extension that may."""
    return "@" in text or "/" in text or "\\" in text or "|" in text or bool(_ISOTOPE.search(text))


def _both_scaffolds(molecule: Any, text: str) -> _Scaffolds:
    rdkit = load_rdkit()
    with rdkit.rdBase.BlockLogs():
        plain = _scaffold(rdkit.Chem.Mol(molecule), chiral=False)
        chiral = _scaffold(molecule, chiral=True) if _is_isomeric(text) else plain
    return _Scaffolds(plain, chiral)


def _scaffold(molecule: Any, chiral: bool) -> str:
    chem = load_rdkit().Chem
    if not chiral:
        chem.RemoveStereochemistry(molecule)
    return chem.Scaffolds.MurckoScaffold.MurckoScaffoldSmiles(mol=molecule, includeChirality=chiral)
