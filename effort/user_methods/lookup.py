"""Find methods by name or file: the built-in ones and the user's own."""

import ast
import hashlib
import inspect
import traceback
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from effort.errors import InputError, refuse_unknown, unknown
from effort.methods.names import BUILT_IN, make_method
from effort.module_sources import Source
from effort.user_methods.definition import CustomMethod
from effort.user_methods.user_code import capture, make_importable

PREDICTING = {
    "intervals": ("predict_interval",),
    "unions": ("predict_set", "predict_interval"),
    "regions": ("predict_region",),
}
"""For each kind of answer, the verbs that can give it."""
_WRAP_IT = (
    "To benchmark a plain regressor, wrap it, as in "
    "effort.SplitCP(regressor, confidence_level=confidence_level)."
)
_FOR_REGIONS = "A method for several targets needs fit, conformalize and predict_region."


@dataclass(frozen=True)
class Method:
    """All that a worker needs to build a method, a user's code included."""

    name: str
    custom: CustomMethod | None = None
    sources: Mapping[str, Source] = field(default_factory=dict)
    libraries: Mapping[str, str] = field(default_factory=dict)

    @property
    def built_in(self) -> str | None:
        """The name of the method that does the calibrating, unless the user's code does."""
        return self.custom.method if self.custom else self.name

    @property
    def wants_numbers(self) -> bool:
        """Whether its features are to be encoded for it. Built-in methods do that themselves."""
        if self.custom is None or self.custom.raw_features:
            return False
        return not (self.custom.file and getattr(self._module(), "RAW_FEATURES", False))

    def build(
        self, *, confidence_level: float, random_state: int | None, predicts: str = "intervals"
    ) -> Any:
        """Return a new, unfitted model. A user's must have the verbs for what it `predicts`."""
        shared: dict[str, Any] = {
            "confidence_level": confidence_level,
            "random_state": random_state,
        }
        if self.custom is None:
            return make_method(self.name, **shared)
        factory = self._factory(self.custom)
        if self.custom.method:
            base = factory(**self.custom.parameters)
            if "random_state" not in self.custom.parameters:
                _seed(base, random_state)
            model = make_method(self.custom.method, base=base, **shared)
        else:
            if not _accepts(factory, "random_state"):
                del shared["random_state"]
            model = factory(**{**shared, **self.custom.parameters})
        for verbs in (("fit",), ("conformalize",), PREDICTING[predicts]):
            if not any(hasattr(model, verb) for verb in verbs):
                remedy = _WRAP_IT if predicts != "regions" else _FOR_REGIONS
                for flow in ("unions", "regions"):
                    if hasattr(model, PREDICTING[flow][0]) and verbs is PREDICTING[predicts]:
                        remedy = f"It has {PREDICTING[flow][0]}, which effort run {flow} takes."
                raise InputError(f"{type(model).__name__} has no {' or '.join(verbs)}. {remedy}")
        return model

    def check(self, predicts: str = "intervals") -> None:
        """Refuse a user's method that cannot be imported or called."""
        if self.custom is None:
            return
        try:
            factory = self._factory(self.custom)
            if "confidence_level" in self.custom.parameters:
                raise InputError("confidence_level comes from the run's alphas, not parameters.")
            if not self.custom.base and not _accepts(factory, "confidence_level"):
                raise InputError(f"{factory.__name__} must take the keyword confidence_level.")
            if not self.custom.file:
                self.build(confidence_level=0.9, random_state=0, predicts=predicts)
        except (Exception, SystemExit) as error:
            raise InputError(f"The method {self.name}: {self.explain(error)}") from error

    def explain(self, error: BaseException) -> str:
        """Word an error, with the last line of the user's own code that it passed through."""
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        own_files = {source.path for source in self.sources.values()}
        for frame in reversed(traceback.extract_tb(error.__traceback__)):
            if frame.filename in own_files:
                return f"{cause} ({Path(frame.filename).name}, line {frame.lineno})"
        return cause

    def _module(self) -> Any:
        make_importable(self.sources)
        return import_module(_module_name(self.name))

    def _factory(self, custom: CustomMethod) -> Callable[..., Any]:
        if custom.file is None:
            make_importable(self.sources)
            return resolve_name(custom.base or custom.factory or "")
        if not callable(getattr(self._module(), "build", None)):
            raise InputError(f"{custom.file} must define build(confidence_level, random_state).")
        return self._module().build


def _module_name(method_name: str) -> str:
    return f"effort_method_{hashlib.sha256(ascii(method_name).encode()).hexdigest()[:12]}"


def _accepts(factory: Callable[..., Any], keyword: str) -> bool:
    parameters = inspect.signature(factory).parameters
    return keyword in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def _seed(regressor: Any, random_state: int | None) -> None:
    """Seed a scikit-learn regressor, and the steps inside it, where they have no seed."""
    for name, value in getattr(regressor, "get_params", dict)().items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            regressor.set_params(**{name: random_state})


def method_files() -> dict[str, Path]:
    """Map names to the files in the working folder's ``methods/``. None is executed."""
    paths = sorted(Path("methods").glob("*.py"))
    return {path.stem: path for path in paths if not path.name.startswith(("_", "."))}


def find_methods(
    references: Iterable[str],
    custom: Mapping[str, CustomMethod],
    *,
    built_in: Collection[str] = BUILT_IN,
    predicts: str = "intervals",
) -> list[Method]:
    """Return the methods of these names or Python files, or raise `InputError`.

    A caller that can build more than our methods gives all its names as `built_in`.
    """
    methods: dict[str, Method] = {}
    for reference in references:
        method = _find(reference, custom, built_in)
        if method.custom and method.name in built_in:
            raise InputError(f"{method.name} is a built-in method. Give yours another name.")
        if methods.setdefault(method.name, method) is not method:
            raise InputError(f"Two of the methods would both be named {method.name!r}.")
        method.check(predicts)
    return list(methods.values())


def _find(reference: str, custom: Mapping[str, CustomMethod], built_in: Collection[str]) -> Method:
    files = method_files()
    if reference in custom:
        return _capture(reference, custom[reference])
    if reference in files:
        return _capture(reference, CustomMethod(file=str(files[reference])))
    if reference.endswith(".py"):
        return _capture(Path(reference).stem, CustomMethod(file=reference))
    if reference not in built_in:
        raise InputError(unknown("method", reference, [*built_in, *files, *custom]))
    return Method(reference)


def _capture(name: str, custom: CustomMethod) -> Method:
    if custom.method is not None:
        refuse_unknown("method", [custom.method], BUILT_IN)
    if custom.file is None:
        dotted_name = (custom.base or custom.factory or "").replace(":", ".")
        return Method(name, custom, *capture(dotted_name, [Path.cwd(), Path.cwd() / "methods"]))
    path = Path(custom.file).expanduser().absolute()
    if not path.is_file():
        raise InputError(f"There is no file {custom.file}.")
    return Method(name, custom, *capture(_module_name(name), [path.parent, Path.cwd()], path))


def describe_own_methods(custom: Mapping[str, CustomMethod]) -> list[tuple[str, str, str]]:
    """Return the name, origin and description of the user's methods. No file is executed."""
    rows = [(name, str(path), _summary(path)) for name, path in method_files().items()]
    for name, method in custom.items():
        on_base = f"{method.method} on {method.base}"
        text = _summary(Path(method.file)) if method.file else method.factory or on_base
        rows.append((name, "config", text))
    return rows


def _summary(path: Path) -> str:
    with suppress(OSError, ValueError):
        try:
            return (ast.get_docstring(ast.parse(path.read_bytes())) or "").partition("\n")[0]
        except SyntaxError as error:
            return f"Broken at line {error.lineno}: {error.msg}"
    return "The file cannot be read."
