"""A table's labels and molecules are read as a chemist meant them."""

import numpy as np
import pandas as pd
import pytest
from helpers import task_of
from sklearn.metrics import average_precision_score, matthews_corrcoef

import raccoon_topo as rt
from raccoon_topo.ablation.task.splits import make_splits
from raccoon_topo.cli import main

Chem = pytest.importorskip("rdkit.Chem")
TINY = {"folds": 2, "epochs": 1, "hidden_channels": 4, "num_layers": 1, "progress": False}


def read(values, smiles=None, columns=(), target="y", **options):
    smiles = smiles or ["C" * (at % 12 + 1) + "O" * (at // 12) for at in range(len(values))]
    table = pd.DataFrame({"smiles": smiles, target: values, **dict(columns)})
    return rt.read_molecules(table, target, **options)


def labels(graphs):
    return [graph.y.item() for graph in graphs]


@pytest.mark.slow
def test_the_positive_class_is_asked_for_and_the_result_keeps_the_words(tmp_path):
    words = ["Active", "Inactive", "inactive", "Inactive"] * 30
    with pytest.warns(UserWarning, match="positive='Active'"):
        guessed = read(words)
    with pytest.raises(ValueError, match="positive='Active' or positive='Inactive'"):
        rt.ablate(guessed, metric="average_precision", **TINY)
    for metric in ("accuracy", "roc_auc", matthews_corrcoef):  # These are the same either way.
        assert rt.ablate(guessed, ["none"], metric=metric, **TINY).evidence["classes"] == words[:2]
    pd.DataFrame({"smiles": [g.smiles for g in guessed], "<i>outcome": words}).to_csv(
        tmp_path / "t.csv"
    )
    options = "--positive active --metric average_precision --arms none --folds 2 --epochs 1"
    options = [*options.split(), "--target", "<i>outcome", "--jobs=1", "--out", str(tmp_path)]
    assert main(["ablate", str(tmp_path / "t.csv"), *options]) == 0
    result = rt.AblationResult.load(tmp_path)
    active = [words[item] == "Active" for item in result.evidence["test_items"][0]]
    expected = average_precision_score(active, result.arms["none"]["predictions"][0])
    assert (result.scores("none")[0], result.constant) == pytest.approx((expected, 0.25))
    page = rt.ablation.write_report(result, tmp_path)[0].read_text("utf-8")
    assert "Target: &lt;i&gt;outcome." in page
    assert "Classes: Inactive and Active, which is the positive one." in page


@pytest.mark.parametrize(
    ("words", "asked"),
    [
        (["toxic", "non-toxic"], False),
        (["pos", "neg"], False),
        (["Yes", "No"], False),
        (["red", "blue"], True),
    ],
)
def test_only_a_doubtful_positive_class_is_asked_for(words, asked):
    graphs = read(words * 10)
    assert labels(graphs)[:2] == [1, 0]
    assert bool(graphs.labels.guessed) == asked


def test_names_are_dropped_when_the_labels_are_changed():
    graphs = read(["red", "blue"] * 10)
    for graph in graphs:
        graph.y = 1 - graph.y
    result = rt.ablate(graphs, ["none"], metric="average_precision", **TINY)
    assert (result.evidence["targets"], result.evidence["classes"]) == (["y"], [0, 1])


@pytest.mark.parametrize(
    ("values", "options", "expected"),
    [
        (["CA", "CI", "CM", "CI"], {"positive": ["CA", "CM"]}, [1, 0, 1, 0]),
        ([1, 2, 2, 1], {"positive": 1}, [1, 0, 0, 1]),
        (["<10 uM", ">10 uM", "<10 uM"], {}, [0, 1, 0]),
        (["<10 uM", ">10 uM", "<10 uM"], {"positive": "<10 uM"}, [1, 0, 1]),
        (["1.5", ">30", "<= 0.25", "ND", "n.d."], {"censored": "clip"}, [1.5, 30, 0.25]),
        (["1,5", ">30", "2", "ND", "n.d.", "-"], {"censored": "drop"}, [1.5, 2]),
        (["pos", "neg", "ND", "-", "?"], {"censored": "drop"}, [1, 0]),
        (["+", "-", "+"], {"positive": "+"}, [1, 0, 1]),
    ],
)
@pytest.mark.filterwarnings("ignore:Left out")
def test_classes_and_censored_values(values, options, expected):
    assert labels(read(values, **options)) == expected


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        *[
            (["1.5", odd, "2"], {}, "row 1: .*censored='drop'.*'clip'")
            for odd in (">30", "ND", "n.d.")
        ],
        (["pos", "ND", "neg"], {}, "row 1: 'ND'.*censored='drop'"),
        (["12", ">1,000"], {"censored": "clip"}, "thousands separator"),
        ([">30", ">10", ">30"], {}, "'>30' in 'y' is no number, but a bound"),
        (["ND", "ND"], {}, "missing value"),
        ([1, -1, 0], {"positive": 1}, "may mark a missing label"),
        (["5 uM", "10 uM"], {}, "'5 uM' in 'y' is no number"),
        (["a", "b"], {"positive": "c"}, "no class 'c'.*one of a, b"),
        ([0, 1], {"censored": "keep"}, "censored must be one of"),
    ],
)
def test_what_is_ambiguous_is_asked(values, options, message):
    with pytest.raises(ValueError, match=message):
        read(values, **options)


def test_a_chembl_export_is_warned_of():
    values = np.geomspace(0.03, 2e6, 30)
    columns = {"Standard Relation": ["'='", "'='", "'>'"] * 10, "Ki relation": ["<"] * 30}
    columns["Standard Units"] = ["nM"] * 28 + ["ug.mL-1"] * 2
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        result = rt.ablate(read(values, columns=columns, target="Standard Value"), ["none"], **TINY)
    relation, units, logarithm = texts = [str(each.message) for each in caught]
    assert "10 values of 'Standard Value' are only bounds, by the relation in" in relation
    assert "28 in nM, 2 in ug.mL-1" in units
    assert "from 0.03 to 2,000,000" in logarithm
    assert "logarithm" in logarithm
    assert set(texts) <= set(result.warnings)
    with pytest.warns(UserWarning, match="Left out 10 of the 30"):
        kept = read(np.log10(values), columns=columns, target="log value", censored="drop")
    assert labels(kept) == pytest.approx(np.log10(values)[np.arange(30) % 3 < 2])


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize(
    ("target", "relation", "kept"),
    [
        ("pIC50", "IC50_relation", 2),
        ("pIC50", "Standard Relation", 2),
        ("AlogP", "Standard Relation", 3),
    ],
)
def test_a_relation_belongs_to_its_own_measurement(target, relation, kept):
    columns = {relation: ["=", ">", "="], "Standard Value": [1, 2, 3]}
    assert len(read([1.5, 2, 3], columns=columns, target=target, censored="drop")) == kept


def test_a_regression_on_words_names_their_order():
    with pytest.warns(UserWarning, match="high = 0, low = 1, mid = 2"):
        rt.ablate(read(["low", "mid", "high"] * 4), ["none"], task="regression", **TINY)


def test_one_hot_columns_are_classes_with_their_names():
    table = pd.get_dummies(pd.Series(["acid", "base", "salt"] * 8))
    table["smiles"] = ["C" * (at + 1) for at in range(24)]
    result = rt.ablate(
        rt.read_molecules(table, "acid,base,salt"), ["none"], metric="accuracy", **TINY
    )
    assert (result.evidence["classes"], result.constant) == (["acid", "base", "salt"], 1 / 3)


def test_a_space_in_a_smiles_is_warned_of():
    with pytest.warns(UserWarning, match="has a space, .*: row 1\\."):
        read([0, 1, 0], ["C", "CCOC(=O)C c1ccccc1", "C[C@H](N)O |&1:1|"])


def test_a_molecule_that_rdkit_parses_is_kept_whole():
    texts = ["Cl[Pt@SP1]1(Cl)NCCN1", "[Mn+7]", "[Mn+6]", "CC"]
    graphs = read([0, 1, 0, 1], texts)
    assert [g.num_nodes for g in graphs] == [Chem.MolFromSmiles(t).GetNumAtoms() for t in texts]
    assert [graph.x[0, 3].item() for graph in graphs[1:3]] == [12, 11]  # PyG has 12 charges.
    assert rt.ablate(graphs, ["rings"], splits=[([0, 1], [2], [3])], **TINY).scores("rings")


def test_without_ring_flags_a_ring_looks_like_a_chain():
    def middle(ring_flags):
        graphs = read([0, 1], ["c1ccccc1", "C=CC=CC=C"], ring_flags=ring_flags)
        bonds = [sorted(g.edge_attr[g.edge_index[0] == 2].tolist()) for g in graphs]
        return [(g.x[2].tolist(), each) for g, each in zip(graphs, bonds, strict=True)]

    assert middle(False)[0] == middle(False)[1]
    assert middle(True)[0] != middle(True)[1]


@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.slow
def test_ogbs_scaffold_split_keeps_chirality(data_root):
    task = task_of(rt.load_dataset("BBBP", data_root), "auto")
    ours, ogbs = (
        make_splits(task, 2, name, [0])[0][0].test for name in ("scaffold", "ogb-scaffold")
    )
    assert (len(set(ours) & set(ogbs)), len(ogbs)) == (185, 204)
