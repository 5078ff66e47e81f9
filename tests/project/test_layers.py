import ast

from oracles import ROOT

PACKAGE = ROOT / "raccoon_topo"
# From the bottom up. A module takes the level of the longest entry that leads to it, and ""
# stands for the public functions. Those that share an entry may not import each other.
LEVELS = [
    "support.typing support.text support.alerts support.private_pyg support.private_torch",
    "cycles.runtime",
    "cycles.graph",
    "cycles.listing cycles.spheres",
    "cycles",
    "cycles.trees cycles.walks",
    "cycles.draw",
    "support",
    "tables",
    "",
    "analysis",
    "plotting",
    "pyg",
    "nn topobench datasets",
    "ablation.files ablation.folds ablation.inputs ablation.logbook ablation.status ablation.words",
    "ablation.doubts ablation.own_files ablation.isolation ablation.registry",
    "ablation.upgrade ablation.weights",
    "ablation.verdict",
    "ablation.plan",
    "ablation.training ablation.report",
    "ablation.running",
    "ablation",
    "compiling",
    "cli",
    "__main__",
]
LEVEL = {name: level for level, names in enumerate(LEVELS) for name in names.split(" ")}


def group(parts):
    return next(name for end in (2, 1, 0) if (name := ".".join(parts[:end])) in LEVEL)


def test_imports_point_down_the_levels():
    upward, seen = [], 0
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                for name in [node.module] if node.module else [alias.name for alias in node.names]:
                    seen += 1
                    here, there = group(parts), group([*parts[: -node.level], *name.split(".")])
                    if here != there and LEVEL[there] >= LEVEL[here]:
                        upward.append((path.name, name))
    assert seen > 100
    assert upward == []


def test_every_folder_of_code_is_a_package_that_says_what_it_holds():
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8"))), folder


def private_names(path):
    """Give the private names that a module defines, and those that it takes from elsewhere."""
    defined, used = set(), set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.ImportFrom):
            used.update([*(node.module or "").split("."), *(alias.name for alias in node.names)])
        elif isinstance(node, ast.Attribute):
            is_own = isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")
            stores = isinstance(node.ctx, ast.Store)
            (defined if is_own and stores else used).add(node.attr)
    return defined, {name for name in used if name.startswith("_") and not name.endswith("__")}


def test_private_names_stay_in_their_package_and_those_of_libraries_in_one_module_each():
    documented = {"_replace", "_asdict", "_fields", "_make", "_getframe", "_exit"}  # By Python.
    adapters = {"private_pyg.py", "private_torch.py", "jit.py"}
    foreign, seen = [], 0
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        names = {path: private_names(path) for path in folder.glob("*.py")}
        defined = documented.union(*(each for each, _ in names.values()))
        for path, (_, used) in names.items():
            seen += len(used)
            if path.name not in adapters:
                foreign += [(path.name, name) for name in sorted(used - defined)]
    assert seen > 100
    # TopoNetX's private field and method, and a mark of ours on a graph, which PyG does not batch.
    assert sorted(foreign) == [
        ("complexes.py", "_insert_cell"),
        ("graphs.py", "_G"),
        ("own.py", "_origin"),
    ]
