import ast

from oracles import ROOT

PACKAGE = ROOT / "raccoon_topo"
# From the bottom up. Modules that are not named are the public functions.
LAYERS = ["cycles", "", "analysis", "plotting", "pyg", "nn", "ablation", "cli", "__main__"]


def layer(parts):
    return LAYERS.index(parts[0] if parts[0] in LAYERS else "")


def test_imports_point_down_the_layers():
    upward, seen = [], 0
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                for name in [node.module] if node.module else [alias.name for alias in node.names]:
                    seen += 1
                    if layer([*parts[: -node.level], *name.split(".")]) > layer(parts):
                        upward.append((path.name, name))
    assert seen > 100
    assert upward == []
