"""Imports point one way, and the array layer knows nothing of files or tables."""

import ast
from pathlib import Path

import networkx as nx

import litjax

ROOT = Path(litjax.__file__).parent
ARRAYS = [
    "_core", "moments", "scores", "simulate", "_invariance", "independence", "recovery", "matching",
    "_methods", "_ranking",
]  # fmt: skip
LAYERS = [
    *ARRAYS,
    "oracle",
    "_files",
    "_memory",
    "_tables",
    "report",
    "_locate",
    "sweep",
    "cli",
    "__main__",
]
HOST_LIBRARIES = {"pandas", "pyarrow", "matplotlib", "narwhals", "pathlib", "os"}
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imports():
    """Pairs of a module and one that it imports, be it late or only for type checking."""
    for module, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import) and module != "litjax":
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and module != "litjax":
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                yield from ((module, name if name in MODULES else node.module) for name in names)


def layer(module):
    return module.split(".")[1]


def test_no_layer_imports_a_later_one():
    own = [(user, used) for user, used in imports() if used.startswith("litjax.")]
    assert [p for p in own if LAYERS.index(layer(p[1])) > LAYERS.index(layer(p[0]))] == []


def test_no_imports_form_a_circle():
    assert next(nx.simple_cycles(nx.DiGraph(list(imports()))), None) is None


def test_the_array_layers_import_no_host_library():
    used = {used.split(".")[0] for user, used in imports() if layer(user) in ARRAYS}
    assert "jax" in used
    assert not used & HOST_LIBRARIES


def test_what_is_not_public_is_visibly_private():
    visible = {layer(module) for module in MODULES if module != "litjax"}
    assert {name for name in visible if not name.startswith("_")} <= {*dir(litjax), "cli"}
