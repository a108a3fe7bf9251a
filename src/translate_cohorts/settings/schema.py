"""Checking a config against its JSON Schema, in words meant for the user."""

from collections.abc import Mapping
from typing import Any

from jsonschema import Draft202012Validator, ValidationError, validators

from translate_cohorts.support.errors import InputError, choices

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

# JSON Schema counts 100.0 as an integer; the code that reads the config does not.
_Validator = validators.extend(  # type: ignore[no-untyped-call]
    Draft202012Validator,
    type_checker=Draft202012Validator.TYPE_CHECKER.redefine(
        "integer", lambda _, value: type(value) is int
    ),
)


def validate(config: Mapping[str, Any], schema: Mapping[str, Any]) -> None:
    """Raise one plain error for the first setting that breaks the schema."""
    errors = sorted(_Validator(schema).iter_errors(config), key=lambda error: len(error.path))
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
    if setting == "format_version":
        return f"format_version is {value!r}, and this release reads 1. Upgrade translate-cohorts."
    if error.validator == "enum":
        valid = ["null" if choice is None else choice for choice in limit]
        return f"{setting} cannot be {value!r}. {choices(value, valid)}"
    if error.validator == "anyOf":
        # An alternative of the right type has the more useful complaint.
        inner = [e for e in error.context if e.path or e.validator not in ("type", "const")]
        if inner:
            return _explain(inner[0])
    return f"{setting} cannot be {'null' if value is None else repr(value)}: give {_wanted(error)}."


def _wanted(error: ValidationError) -> str:
    rule: Any = error.schema
    limit: Any = error.validator_value
    if "x-expected" in rule:
        return str(rule["x-expected"])
    if error.validator == "anyOf":
        return " or ".join(_wanted(alternative) for alternative in error.context)
    if error.validator == "type":
        return " or ".join(_TYPES[name] for name in ([limit] if isinstance(limit, str) else limit))
    return _BOUNDS.get(str(error.validator), "{}").format(limit)
