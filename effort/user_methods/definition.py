"""How a user describes a method of their own."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, StrictBool, model_validator

from effort.errors import InputError, refuse_unknown


class KnownKeys(BaseModel):
    """Values that a user wrote. A misspelt key is refused, with the closest one."""

    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            refuse_unknown("key", values, cls.model_fields)
        return values


class CustomMethod(KnownKeys):
    """A user's method: a built-in one on their `base` regressor, a `factory`, or a `file`."""

    method: str | None = None
    base: str | None = None
    factory: str | None = None
    file: str | None = None
    parameters: dict[str, Any] = {}
    raw_features: StrictBool = False

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        if [self.base, self.factory, self.file].count(None) != 2:
            raise InputError("Give exactly one of base, factory and file.")
        if (self.method is None) != (self.base is None):
            raise InputError(
                'base and method go together, as in method = "split-cp" with '
                'base = "sklearn.linear_model.Ridge".'
            )
        return self
