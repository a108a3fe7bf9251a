"""The JSON Schema that the settings' types imply, and its complaints in the user's words."""

from collections.abc import Mapping
from dataclasses import MISSING
from functools import cache
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from jsonschema import Draft202012Validator, ValidationError, validators

from translate_cohorts.settings.model import Settings
from translate_cohorts.settings.section import alternatives, default_of, is_section, settings_of
from translate_cohorts.support.errors import InputError, choices

_JSON = {str: "string", int: "integer", float: "number", bool: "boolean", NoneType: "null"}
_TYPES = {
    "string": "text",
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "array": "a list, as [a, b]",
    "object": "a mapping, as {name: value}",
    "null": "null",
}
_BOUNDS = {
    "minimum": "at least {}",
    "maximum": "at most {}",
    "exclusiveMinimum": "more than {}",
    "exclusiveMaximum": "less than {}",
    "minItems": "at least {} in the list",
    "maxItems": "at most {} in the list",
    "minLength": "at least {} character",
    "maxLength": "at most {} character",
    "uniqueItems": "each item once",
}

# JSON Schema counts 100.0 as an integer, and NaN, which passes every bound, as a number.
_Validator = validators.extend(  # type: ignore[no-untyped-call]
    Draft202012Validator,
    type_checker=Draft202012Validator.TYPE_CHECKER.redefine_many(
        {
            "integer": lambda _, value: type(value) is int,
            "number": lambda _, v: isinstance(v, int | float) and type(v) is not bool and v == v,
        }
    ),
)


@cache
def schema() -> dict[str, Any]:
    """What a config may hold. `expected` words a rule that would not read well in a message."""
    return {"$schema": Draft202012Validator.META_SCHEMA["$id"], **rule_for(Settings)}


def rule_for(kind: Any) -> dict[str, Any]:
    """The schema of one type."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return rule_for(inner[0]) | {k: v for rule in inner[1:] for k, v in rule.keywords.items()}
    if origin is Literal:
        return {"enum": list(inner)}
    if origin is tuple:
        return {"type": "array", "items": rule_for(inner[0])}
    if origin is Mapping:
        return {"type": "object", "additionalProperties": rule_for(inner[1])}
    if is_section(kind):
        required = [item.name for item in settings_of(kind) if default_of(item) is MISSING]
        return {
            "type": "object",
            "additionalProperties": False,
            "properties": {item.name: rule_for(item.type) for item in settings_of(kind)},
        } | ({"required": required} if required else {})
    if len(members := alternatives(kind)) > 1:
        rules = [rule_for(member) for member in members]
        if "enum" in rules[0] and members[1:] == (NoneType,):
            return {"enum": [*rules[0]["enum"], None]}
        return {"anyOf": rules}
    return {} if kind is Any else {"type": _JSON[kind]}


def validate(config: Mapping[str, Any]) -> None:
    """Raise one plain error for the first setting that breaks the schema."""
    errors = sorted(_Validator(schema()).iter_errors(config), key=lambda error: len(error.path))
    if errors:
        raise InputError(_explain(errors[0]))


def _explain(error: ValidationError) -> str:
    path = [str(part) for part in error.absolute_path if not isinstance(part, int)]
    setting = ".".join(path)
    value: Any = error.instance
    rule: Any = error.schema
    limit: Any = error.validator_value
    if error.validator == "additionalProperties":
        key = next(key for key in value if key not in rule["properties"])
        return f"There is no setting {'.'.join([*path, key])!r}. {choices(key, rule['properties'])}"
    if error.validator == "required":
        key = next(key for key in limit if key not in value)
        return f"{setting}: {value!r} has no {key!r}. Give {' and '.join(limit)}."
    if setting == "format_version":
        return f"format_version is {value!r}, and this release reads 1. Upgrade translate-cohorts."
    if error.validator == "enum":
        valid = ["null" if choice is None else choice for choice in limit]
        return f"{setting} cannot be {value!r}. {choices(value, valid)}"
    if error.validator == "anyOf":
        # An alternative of the right type has the more useful complaint.
        inner = [e for e in error.context if e.path or e.validator not in ("type", "enum")]
        if inner:
            return _explain(inner[0])
    return f"{setting} cannot be {'null' if value is None else repr(value)}: give {_wanted(error)}."


def _wanted(error: ValidationError) -> str:
    rule: Any = error.schema
    limit: Any = error.validator_value
    if "expected" in rule:
        return str(rule["expected"])
    if error.validator == "anyOf":
        return " or ".join(_wanted(alternative) for alternative in error.context)
    if error.validator == "enum":
        return " or ".join(limit)
    if error.validator == "type":
        return " or ".join(_TYPES[name] for name in ([limit] if isinstance(limit, str) else limit))
    return _BOUNDS.get(str(error.validator), "{}").format(limit)
