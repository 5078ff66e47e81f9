import shutil
import subprocess
import sys
import tarfile
import zipfile

import pytest
from oracles import ROOT


@pytest.mark.slow
def test_the_wheel_built_from_the_sdist_holds_the_whole_package(tmp_path):
    pytest.importorskip("build")
    source, files = tmp_path / "source", ["pyproject.toml", "README.md", "LICENSE", "MANIFEST.in"]
    for folder in ("raccoon_topo", "benchmarks"):
        shutil.copytree(ROOT / folder, source / folder)
    for name in files:
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "-n", source], check=True, capture_output=True)
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if name.startswith("raccoon_topo/")}
    modules = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("raccoon_topo/**/*.py")}
    configs = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("raccoon_topo/**/*.yaml")}
    pages = {path.relative_to(ROOT).as_posix() for path in ROOT.glob("raccoon_topo/**/*.html")}
    typing = {"raccoon_topo/py.typed", "raccoon_topo/__init__.pyi"}
    assert packed == {*modules, *configs, *pages, *typing}
    assert len(configs) == 4
    with tarfile.open(next(source.glob("dist/*.tar.gz"))) as sdist:  # Its Makefile runs them.
        assert any(name.endswith("/benchmarks/__main__.py") for name in sdist.getnames())
