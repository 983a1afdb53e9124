"""An estimator as bytes: skops, which runs no code on loading, and pickle only as a last resort."""

import io
import json
import pickle
import sys
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle

from effort import stored_classes
from effort.deploy.store import old_formats
from effort.errors import InputError
from effort.stored_classes import stored_class, stored_name


@contextmanager
def _hidden(*modules: str) -> Iterator[None]:
    """Make the import of these modules fail, unless they are loaded already."""
    absent = [name for name in modules if name not in sys.modules]
    sys.modules.update(dict.fromkeys(absent))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in absent:
            del sys.modules[name]


# To list the estimators that it trusts, skops imports every package of scikit-learn that can be
# imported. These two hold none, and would load torch and Dask: seconds, and 300 MB.
with _hidden(*(f"sklearn.externals.array_api_compat.{name}" for name in ("torch", "dask"))):
    import skops.io

# What the built-in methods and common pipelines hold, beyond the types that skops trusts.
TRUSTED_TYPES = frozenset(
    {
        "collections.OrderedDict",
        "lightgbm.basic.Booster",
        "lightgbm.sklearn.LGBMRegressor",
        "numpy.dtype",
        "quantile_forest._quantile_forest.RandomForestQuantileRegressor",
        "quantile_forest._quantile_forest_fast.QuantileForest",
        "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
        "sklearn.tree._tree.Tree",
    }
)


def dump(estimator: Any) -> tuple[str, bytes, list[str]]:
    """Return the format, the bytes, and the types that ruled out skops."""
    try:
        content = _renamed(skops.io.dumps(estimator), stored_name, zipfile.ZIP_DEFLATED)
        foreign = _foreign(skops.io.get_untrusted_types(data=content))
    except (skops.io.exceptions.UnsupportedTypeException, TypeError, RecursionError):
        foreign = ["a type that skops cannot store"]
    if not foreign:
        return "skops", content, []
    try:
        _Pickler(file := io.BytesIO()).dump(estimator)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"The model cannot be saved: {error}.") from error
    return "pickle", file.getvalue(), foreign


def restore(storage: str, content: bytes, *, allow_pickle: bool, format_version: int) -> Any:
    """Rebuild an estimator. The list of trusted types comes from this file, never the model's."""
    is_old = format_version < old_formats.FIRST_WITH_STORED_NAMES
    if storage == "pickle":
        if not allow_pickle:
            raise InputError(
                "it is a pickle, and loading one runs any code inside it. If you trust its author, "
                "pass --allow-pickle (in Python, allow_pickle=True; to a server, "
                "EFFORT_ALLOW_PICKLE=true)."
            )
        return (_OldUnpickler if is_old else pickle.Unpickler)(io.BytesIO(content)).load()
    if is_old:
        content = _renamed(content, old_formats.stored_name, zipfile.ZIP_STORED)
    types = skops.io.get_untrusted_types(data=content)
    if foreign := _foreign(types):
        raise InputError(
            f"it holds types that this effort does not trust: {', '.join(foreign[:5])}. Use the "
            "effort that saved it, or fit it again."
        )
    return skops.io.loads(content, trusted=types)


def _foreign(types: list[str]) -> list[str]:
    own = {f"{stored_classes.__name__}.{name}" for name in stored_classes.PLACES}
    return [name for name in types if name not in own | TRUSTED_TYPES]


def _renamed(content: bytes, name_of: Callable[[str, str], str | None], compression: int) -> bytes:
    """A skops file in which effort's classes have their stored names."""

    def rename(node: dict[str, Any]) -> dict[str, Any]:
        name = name_of(str(node.get("__module__")), str(node.get("__class__")))
        return node | {"__module__": stored_classes.__name__, "__class__": name} if name else node

    result = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(result, "w", compression, compresslevel=1) as new,
    ):
        for member in old.namelist():
            data = old.read(member)
            if member == "schema.json":
                data = json.dumps(json.loads(data, object_hook=rename)).encode()
            new.writestr(member, data)
    return result.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, held: Any) -> Any:
        if isinstance(held, type) and (name := stored_name(held.__module__, held.__name__)):
            return stored_class, (name,)
        return super().reducer_override(held)


class _OldUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        stored = old_formats.stored_name(module, name)
        return stored_class(stored) if stored else super().find_class(module, name)
