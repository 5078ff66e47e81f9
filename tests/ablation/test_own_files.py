"""A run or a report never removes or overwrites a user's file."""

import shutil
import warnings
from contextlib import suppress

import numpy as np
import pytest
from oracles import ROOT

import raccoon_topo as rt
from raccoon_topo.ablation import weights as checkpoint
from raccoon_topo.ablation import write_report
from raccoon_topo.ablation.files import LIST
from raccoon_topo.ablation.report import writing
from raccoon_topo.cli import main

GRAPHS = rt.datasets.cycle_task(12)
TINY = {"folds": 2, "epochs": 1, "hidden_channels": 2, "num_layers": 1, "progress": False}
OTHERS = [
    *["train.log", ".lock", "checkpoints/best.pt", "checkpoints/a/b.ckpt", "weights/mine.pt"],
    *["trainings/notes.json", "for-paper/mine.tex", "for-paper/forest-1.pdf", "folds/0.json"],
    *["table.new.tex", "for-paper/methods.new.tex", "checkpoints", "for-paper", "pooled.json"],
    ".raccoon-topo.lock",
]


def run(folder, **options):
    return rt.ablate(GRAPHS, ["rings", "none"], out=folder, **TINY, **options)


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def our_names(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    write_report(run(folder, seeds=2, keep_weights=True), folder)
    names = sorted(path.relative_to(folder).as_posix() for path in files_of(folder))
    return names + [x.replace("weights", "checkpoints") for x in names if "weights" in x]


@pytest.mark.parametrize("seed", range(16))
def test_each_file_of_the_user_stays_as_it_is(seed, our_names, tmp_path, monkeypatch):
    generator, folder, mine = np.random.default_rng(seed), tmp_path / "out", {}
    monkeypatch.setattr(checkpoint, "CHECKPOINT_SECONDS", 0)
    # The figures take most of the time, and their content does not matter here.
    papers = iter(range(100))
    names = "methods.tex", "table.tex", "leads.pdf"
    monkeypatch.setattr(
        writing, "write_paper", lambda _, write: [write(x, str(next(papers))) for x in names]
    )
    monkeypatch.setattr(writing, "run_page", repr)
    result = run(None)
    result.to_frame().to_csv(tmp_path / "scores.csv")

    def put_files():
        for name in [*generator.choice(our_names, 1), *generator.choice(OTHERS, 2)]:
            path = folder / name
            if name != LIST or not path.exists():
                with suppress(OSError):  # It is a folder, or its folder is a file.
                    path.parent.mkdir(parents=True, exist_ok=True)
                    edited = path.read_bytes() + b"\n" if path.exists() else b'{"mine": 1}'
                    path.write_bytes(edited)
                    mine[path] = edited

    steps = [
        lambda: run(folder),
        lambda: write_report(result, folder),
        lambda: run(folder, seeds=2, keep_weights=True),
        lambda: main(["report", str(folder)]),
        lambda: run(folder, seeds=3),
        lambda: main(["judge", str(tmp_path / "scores.csv"), "--out", str(folder)]),
    ]
    for step in steps:
        put_files()
        with warnings.catch_warnings(), suppress(ValueError, FileExistsError):
            warnings.simplefilter("ignore")
            step()
        assert mine.items() <= files_of(folder).items()


@pytest.mark.slow
def test_a_run_ends_beside_the_users_checkpoints_and_leaves_none_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "CHECKPOINT_SECONDS", 0)
    (tmp_path / "checkpoints").mkdir()
    for name in ("checkpoints/best.pt", ".lock", "table.tex"):
        (tmp_path / name).write_text("mine")
    before = files_of(tmp_path)
    run(tmp_path)
    run(tmp_path, seeds=2)
    assert before.items() <= files_of(tmp_path).items()
    assert [path.name for path in (tmp_path / "checkpoints").iterdir()] == ["best.pt"]
    run(tmp_path / "new")
    assert not (tmp_path / "new" / "checkpoints").exists()


@pytest.mark.parametrize("name", ["settings.json", "results.json", "trainings", LIST])
def test_a_run_that_would_overwrite_a_file_is_refused_before_it_trains(name, tmp_path, trained):
    (tmp_path / name).write_text("mine")
    with pytest.raises(FileExistsError, match=f"{name} .*choose another folder"):
        run(tmp_path)
    assert (files_of(tmp_path), trained) == ({tmp_path / name: b"mine"}, [])


def test_an_edited_result_still_opens_but_keeps_the_run_from_growing(tmp_path, trained):
    result = run(tmp_path)
    with (tmp_path / "results.json").open("a") as file:
        file.write("\n")
    assert run(tmp_path) == result
    with pytest.raises(FileExistsError, match=r"results\.json was edited"):
        run(tmp_path, seeds=2)
    assert len(trained) == 4


@pytest.mark.slow
def test_edited_methods_outlast_a_runs_growth_and_the_new_text_lies_beside_them(tmp_path):
    write_report(run(tmp_path), tmp_path)
    methods = tmp_path / "for-paper" / "methods.tex"
    methods.write_text("As we wrote it.")
    for seeds in (2, 3):
        with pytest.warns(UserWarning, match=r"methods\.tex \(see methods\.new\.tex\)\.$"):
            run(tmp_path, seeds=seeds)
        assert methods.read_text() == "As we wrote it."
        assert f"with {seeds} seeds" in methods.with_name("methods.new.tex").read_text()
    methods.unlink()
    assert main(["report", str(tmp_path)]) == 0
    assert "with 3 seeds" in methods.read_text()
    assert not methods.with_name("methods.new.tex").exists()


@pytest.mark.filterwarnings("default:These files")
@pytest.mark.slow
def test_a_report_keeps_an_unrelated_table_and_that_of_an_older_folder(tmp_path, capsys):
    older = shutil.copytree(ROOT / "tests" / "stored" / "format4" / "run", tmp_path / "older")
    for folder in (older, tmp_path):
        (folder / "table.tex").write_text("mine")
        assert main(["report", str(older), "--out", str(folder)]) == 0
        assert (folder / "table.tex").read_text() == "mine"
        assert "rings" in (folder / "table.new.tex").read_text()
        assert str(folder / "table.new.tex") in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:These files")
@pytest.mark.slow
def test_a_paper_includes_the_new_versions_and_a_pool_skips_them(tmp_path):
    for name in "ab":
        graphs = rt.datasets.cycle_task(12, seed=ord(name))
        rt.ablate(graphs, ["rings", "none"], out=tmp_path / name, name=name, **TINY)
    (tmp_path / "for-paper").mkdir()
    for name in ("table.tex", "for-paper/table.tex"):
        (tmp_path / name).write_text("{}")
    for _ in range(2):
        main(["pool", str(tmp_path / "[abt]*"), "--out", str(tmp_path)])
    assert r"\input{table.new.tex}" in (tmp_path / "for-paper" / "preview.tex").read_text()
