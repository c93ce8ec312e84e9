"""Imports point one way: programs -> wire, files, plots -> recovery -> grids."""

import ast
from pathlib import Path

import pytest

LIBRARY = Path(__file__).parents[1] / "wavemax_stream"
# A part may import those in earlier layers only.
LAYERS = (
    ("errors", "jit", "pauses", "text"),
    ("arrays", "endpoints"),
    ("arguments", "result", "sample_noise", "sameness", "shifts"),
    ("grids",),
    ("alignment", "measurement", "options", "waveforms"),
    ("recovery",),
    ("analysis",),
    ("correction", "synthesis"),
    ("files", "wire"),
    ("captures",),
    ("plots",),
    ("__init__",),
)
LAYER = {part: number for number, parts in enumerate(LAYERS) for part in parts}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize(
    "part", sorted({path.relative_to(LIBRARY).parts[0] for path in LIBRARY.rglob("*.py")})
)
def test_a_part_imports_only_what_lies_beneath_it(part):
    paths = [LIBRARY / part] if part.endswith(".py") else (LIBRARY / part).rglob("*.py")
    name = part.removesuffix(".py")
    for path in paths:
        for package, *inside in imported(path):
            assert package != "wavemax_services", path
            assert package != "zmq" or name == "wire", path
            if package == "wavemax_stream" and inside[0] not in (name, "__version__"):
                assert LAYER[inside[0]] < LAYER[name], f"{path} imports {inside[0]}"
