"""Choose and copy the part of effort that a saved model needs, by reading import statements."""

import ast
import shutil
from collections.abc import Iterable, Iterator
from importlib.util import resolve_name
from pathlib import Path

import effort
from effort.deploy.store import launcher

LOADER = "effort.deploy.serving"
# A process has one effort, which the first model that it loads provides. So each model carries
# every method, and not only its own.
_WHOLE_PACKAGES = ("methods", "conformal", "learning")
_PACKAGE = Path(effort.__file__).parent


def copy_code(held_modules: Iterable[str], code: Path) -> None:
    """Copy the loader, the methods, effort's modules among those held, and all that they import."""
    methods = [
        ".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        for package in _WHOLE_PACKAGES
        for path in (_PACKAGE / package).rglob("*.py")
    ]
    modules = imported_by([LOADER, *methods, *held_modules], inside_functions=True)
    for source in filter(None, map(_source_of, modules)):
        copy = code / launcher.COPY_FOLDER / source.relative_to(_PACKAGE.parent)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
    shutil.copyfile(launcher.__file__, code / "effort.py")


def imported_by(modules: Iterable[str], *, inside_functions: bool) -> set[str]:
    """These modules and the names that they import, followed through effort but no further."""
    found: set[str] = set()
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if not name or name in found:
            continue
        found.add(name)
        parent = name.rpartition(".")[0]
        waiting.append(parent)
        if source := _source_of(name):
            package = name if source.name == "__init__.py" else parent
            waiting += _imports(ast.parse(source.read_bytes()), package, inside_functions)
    return found


def _source_of(module: str) -> Path | None:
    top, *rest = module.split(".")
    if top != "effort":
        return None
    path = _PACKAGE.joinpath(*rest)
    # The listing tells the class EffOrt from the module effort where file names ignore case.
    for source, entry in ((path / "__init__.py", path), (path.with_suffix(".py"),) * 2):
        if source.is_file() and entry.name in (sibling.name for sibling in entry.parent.iterdir()):
            return source
    return None


def _imports(node: ast.AST, package: str, inside_functions: bool) -> Iterator[str]:
    children: Iterable[ast.AST] = ast.iter_child_nodes(node)
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from (f"{module}.{alias.name}" for alias in node.names)  # Each may be a module.
    elif isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING"):
        children = node.orelse
    elif isinstance(node, ast.expr) or (isinstance(node, ast.FunctionDef) and not inside_functions):
        return
    for child in children:
        yield from _imports(child, package, inside_functions)
