"""The base class of every group of settings, which reports invalid values in plain words."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from credcore.errors import InputError, suggest


class Settings(BaseModel):
    """An immutable group of settings that refuses unknown names.

    A field's docstring becomes its entry in the settings reference.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_misspellings(cls, values: Any) -> Any:
        """Raise if a name is unknown, or if true or false is given for another type of value."""
        if not isinstance(values, Mapping):
            return values
        for key, value in values.items():
            field = cls.model_fields.get(key)
            if field is None and cls.model_config["extra"] == "forbid":
                raise ValueError(f"unknown setting '{key}'. {suggest(str(key), cls.model_fields)}")
            # Pydantic would read `trend = true` as 100%.
            if (
                field is not None
                and isinstance(value, bool)
                and "bool" not in str(field.annotation)
            ):
                raise ValueError(f"'{key}' cannot be true or false")
        return values

    @classmethod
    def checked(cls, values: Mapping[str, Any] | Self) -> Self:
        """Return the validated settings, or raise `InputError` with one line for each fault."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError("\n".join(map(_describe, error.errors()))) from None


def _describe(fault: Mapping[str, Any]) -> str:
    """Return one Pydantic error as a line that starts with the setting's name."""
    place = ".".join(map(str, fault["loc"]))
    if fault["type"] == "value_error":
        text = str(fault["ctx"]["error"])
    elif fault["type"] == "missing":
        text = "this setting is required"
    else:
        text = f"{fault['msg']}, not {fault['input']!r}"
    return f"{place}: {text}" if place else text
