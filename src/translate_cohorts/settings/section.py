"""What every section of the settings shares: how it is made from plain data, and turned back."""

from collections.abc import Mapping
from dataclasses import MISSING, Field, dataclass, field, fields
from types import MappingProxyType, UnionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Self,
    TypeAlias,
    TypeVar,
    Union,
    dataclass_transform,
    get_args,
    get_origin,
)

from translate_cohorts.support.names import label

# Settings as YAML and JSON hold them: nested dictionaries and lists.
Config: TypeAlias = dict[str, Any]

_Class = TypeVar("_Class", bound=type)


class Rule:
    """JSON Schema keywords that narrow a type, as in `Annotated[int, Rule(minimum=1)]`."""

    def __init__(self, **keywords: Any) -> None:
        self.keywords = keywords


class Section:
    """A frozen group of settings. Lists are tuples, and mappings are read-only."""

    __slots__ = ()

    @classmethod
    def from_plain(cls, config: Mapping[str, Any], *, partial: bool = False) -> Self:
        """Type a config that is known to be valid. `layers.complete` is for one that is not.

        A setting that `config` lacks takes its default, as in a file stored before that setting
        existed. With `partial` it stays unset instead, and to read it is an error.
        """
        made = cls.__new__(cls)
        for item in settings_of(cls):
            if item.name in config:
                value = _typed(item.type, config[item.name], partial)
            elif partial:
                continue
            else:
                value = default_of(item)
            object.__setattr__(made, item.name, value)
        return made

    def plain(self) -> Config:
        """A copy as dictionaries and lists, for JSON and YAML."""
        names = (item.name for item in settings_of(type(self)))
        return {name: _plain(getattr(self, name)) for name in names if hasattr(self, name)}

    def overlaid(self, layer: Mapping[str, Any]) -> Self:
        """A copy with some settings changed, such as `{"weights": {"trim": None}}`; unchecked."""
        return self.from_plain(merge(self.plain(), layer), partial=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), self.plain())

    if not TYPE_CHECKING:  # mypy would take this to allow any name

        def __getattr__(self, name):
            known = name in self.__dataclass_fields__
            hint = "; this job's rule must list it under `params: config`" if known else ""
            raise AttributeError(f"{type(self).__name__} has no {name!r}{hint}")


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
def section(cls: _Class) -> _Class:
    """Make a subclass of `Section` a frozen dataclass. Slots let a setting be unset."""
    return dataclass(frozen=True, kw_only=True, slots=True)(cls)  # type: ignore[return-value]


def empty() -> Any:
    """The default of a setting that is a mapping."""
    return field(default_factory=lambda: MappingProxyType({}))


def settings_of(cls: Any) -> tuple[Field[Any], ...]:
    """A section's settings, in the order of their definition."""
    return fields(cls)


def default_of(item: Field[Any]) -> Any:
    """A setting's default, or `MISSING` if it must be given."""
    return item.default if item.default_factory is MISSING else item.default_factory()


def merge(*layers: Mapping[str, Any]) -> Config:
    """Lay each layer over those before it. Mappings merge, and anything else replaces."""
    merged: Config = {}
    for layer in layers:
        for key, value in layer.items():
            name = label(key)
            if isinstance(value, Mapping):
                below = merged.get(name)
                merged[name] = merge(below if isinstance(below, dict) else {}, value)
            elif isinstance(value, list):
                merged[name] = [merge(v) if isinstance(v, Mapping) else v for v in value]
            else:
                merged[name] = value
    return merged


def is_section(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Section)


def alternatives(kind: Any) -> tuple[Any, ...]:
    """The members of a union, or else the type itself."""
    return get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)


def shapes(kind: Any) -> dict[Any, Any]:
    """A type's alternatives by their shape, such as `{tuple: tuple[str, ...], str: str}`."""
    members = (get_args(k)[0] if get_origin(k) is Annotated else k for k in alternatives(kind))
    return {Section if is_section(m) else get_origin(m) or m: m for m in members}


def _typed(kind: Any, value: Any, partial: bool = False) -> Any:
    """The value as the alternative of `kind` that has its shape."""
    members = shapes(kind)
    if isinstance(value, Mapping) and Section in members:
        return members[Section].from_plain(value, partial=partial)
    if isinstance(value, Mapping) and Mapping in members:
        item_kind = get_args(members[Mapping])[1]
        return MappingProxyType({label(k): _typed(item_kind, v) for k, v in value.items()})
    if isinstance(value, list | tuple) and tuple in members:
        return tuple(_typed(get_args(members[tuple])[0], item) for item in value)
    # A name may be written as a number, as a hospital's is.
    is_name = str in members and float not in members and value is not None
    return label(value) if is_name else value


def _plain(value: Any) -> Any:
    if isinstance(value, Section):
        return value.plain()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple | list) else value


def _restore(cls: type[Section], config: Config) -> Section:
    return cls.from_plain(config, partial=True)
