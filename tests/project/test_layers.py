import ast

import networkx as nx
from oracles import ROOT

PACKAGE = ROOT / "raccoon_topo"
# From the bottom up. A module is in the layer of the longest name that leads to it, and "" stands
# for the public functions.
LAYERS = [
    ["support"],
    ["cycles"],
    ["inputs", "tables"],
    ["", "analysis", "plotting"],
    ["pyg"],
    ["nn", "topobench", "datasets"],
    ["ablation"],
    ["compiling", "cli", "__main__"],
]
# The same within the ablation. All that is not named may use every stage.
STAGES = [
    ["words", "doubts", "files", "status", "settings", "registry", "features", "isolation"],
    ["identity", "weights"],
    ["verdict", "arms"],
    ["task", "report", "judging", "pooling"],
    ["cells"],
    ["training"],
    [""],
]


def imports():
    """Return the graph of our modules' imports, with those inside functions."""
    paths = {
        ".".join(x.relative_to(PACKAGE).with_suffix("").parts): x for x in PACKAGE.rglob("*.py")
    }
    graph = nx.DiGraph()
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level and module != "__init__":
                base = [*module.split(".")[: -node.level], *filter(None, [node.module])]
                for alias in node.names:
                    forms = (".".join(base + end) for end in ([alias.name], [], ["__init__"]))
                    graph.add_edge(module, next(form for form in forms if form in paths))
    graph.remove_node("__init__")  # It holds the version.
    assert graph.number_of_edges() > 500
    return graph


def upward(edges, layers):
    height = {name: at for at, names in enumerate(layers) for name in names}

    def layer(module):
        return height.get(module.split(".")[0], height[""])

    return [(one, other) for one, other in edges if layer(other) > layer(one)]


def test_no_import_runs_in_a_circle():
    assert list(nx.simple_cycles(imports())) == []


def test_no_import_points_upward():
    edges = imports().edges
    assert upward(edges, LAYERS) == []
    inside = [edge for edge in edges if all(x.startswith("ablation.") for x in edge)]
    assert upward([[x.removeprefix("ablation.") for x in edge] for edge in inside], STAGES) == []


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
        ("function.py", "_number"),
        ("graphs.py", "_G"),
    ]
