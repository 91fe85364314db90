"""What all sections of a scenario share, and one plain message for whatever is wrong in one."""

import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pkgutil import resolve_name
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from coopradio.phy.errors import InputError, nearest
from coopradio.phy.planning import PLANNERS

Decibels = Annotated[float, Field(ge=-200, le=200)]


class Section(BaseModel):
    """A table of keys, each with a default. Unknown keys are refused."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True
    )

    @model_validator(mode="before")
    @classmethod
    def _as_typed(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        values = dict(given)
        for key, value in given.items():
            if key not in cls.model_fields:
                continue
            annotation = cls.model_fields[key].annotation
            if isinstance(value, str) and value.strip().lower() in choices(annotation):
                values[key] = value.strip().lower()
            elif isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
                # As text, it is refused. As it is, it would pass for 0 or 1.
                values[key] = str(value).lower()
        return values


def choices(annotation: Any) -> list[str]:
    """The words that a key of this type takes."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for part in get_args(annotation) for word in choices(part)]


def validate(model: type[Section], values: Any, prefix: str = "") -> Any:
    """An instance of `model`, or an InputError about the first key that is wrong."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(_explain(model, error.errors(), prefix)) from None


def _explain(model: type[Section], errors: list[Any], prefix: str) -> str:
    error = errors[0]
    if isinstance(cause := error.get("ctx", {}).get("error"), InputError):
        return str(cause)
    section, path, annotation = model, prefix, None
    for part in error["loc"]:
        if part not in section.model_fields:
            return _unknown(model, section, path, part)
        path, annotation = f"{path}{part}.", section.model_fields[part].annotation
        if not _is_section(annotation):
            break
        section = annotation  # type: ignore[assignment]
    key, shown = path.rstrip("."), _show(error["input"])
    if _is_section(annotation) or get_origin(annotation) is dict:
        return f"{key} is a section, but was given {shown}. Write [{key}] with its keys below it."
    if words := choices(annotation):
        numbers = " A number will do too." if float in get_args(annotation) else ""
        return f"{key} cannot be {shown}. {nearest(error['input'], words)}{numbers}"
    # A key that takes a number or a list fails as both. A broken limit says more than a wrong type.
    error = next(
        (each for each in errors if each["loc"][:2] == error["loc"][:2] and "ctx" in each), error
    )
    rule = (
        error["msg"]
        .split(",")[0]
        .replace("Input", "It")
        .replace("a valid", "a")
        .replace("a integer", "a whole number")
    )
    if re.fullmatch(r"[-+.\d]+(:[-+.\d]+){1,2}", str(error["input"])[:80]):
        rule += ". A range belongs after sweep's --over"
    return f"{key} cannot be {_show(error['input'])}. {rule}."


def _unknown(model: type[Section], section: type[Section], path: str, name: str) -> str:
    for home, keys in _sections(model):
        if name in keys:
            return f"There is no key {path}{name}. It belongs under [{home}], as {home}.{name}."
    hint = nearest(name, section.model_fields)
    if re.fullmatch(r"eb[_/]?n[0o](_?db)?|(payload_)?energy_per_bit(_db)?", name):
        hint = "Eb/N0 follows from the other keys. To sweep it, use --over ebn0_db=0:10:2."
    elif "snr_db" not in section.model_fields and re.fullmatch(
        r"(snr|sinr|es[_/]?n[0o])(_?db)?", name
    ):
        hint = "Each link has its SNR: channel.sd_snr_db, channel.sr_snr_db and channel.rd_snr_db."
    elif not path:
        hint = _outside_sections(model, name)
    return f"There is no key {path}{name[:80]}. {hint}"


def _outside_sections(model: type[Section], name: str) -> str:
    """A lone word is more often a key that lacks its section than one of the few that have none."""
    places = {key: f"{home}.{key}" for home, keys in _sections(model) for key in keys}
    planners = (
        key for kind in map(resolve_name, PLANNERS.values()) for key in kind.__dataclass_fields__
    )
    places = {key: f"planner.{key}" for key in planners} | places
    places |= {key: key for key in model.model_fields}
    close = get_close_matches(name[:80], places, n=1, cutoff=0.7)
    hint = f'Did you mean "{places[close[0]]}"?' if close else "Write a key as section.key."
    return f"{hint} The choices are {', '.join(model.model_fields)}."


def _sections(model: type[Section]) -> Iterator[tuple[str, list[str]]]:
    for name, field in model.model_fields.items():
        if field.annotation and _is_section(field.annotation):
            yield name, list(field.annotation.model_fields)


def _is_section(annotation: Any) -> bool:
    return (
        get_origin(annotation) is None
        and isinstance(annotation, type)
        and issubclass(annotation, Section)
    )


def _show(value: object) -> str:
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
