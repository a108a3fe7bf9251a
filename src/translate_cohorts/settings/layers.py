"""From the defaults, the user's file, presets and flags to checked, typed settings."""

import codecs
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import NoneType
from typing import Any, Literal, get_args

import yaml

from translate_cohorts.settings.model import Name, Settings
from translate_cohorts.settings.section import Config, Section, settings_of, shapes
from translate_cohorts.settings.section import merge as merge
from translate_cohorts.support.errors import InputError, choices
from translate_cohorts.support.files import BUNDLE
from translate_cohorts.support.names import label

DEFAULTS_FILE = BUNDLE / "config.yaml"
_PRESETS = BUNDLE / "workflow" / "presets"

# The defaults name eICU's columns, which mean nothing in a user's own table.
STUDY_KEYS = ("study", "cohort", "anchors", "subgroup", "outcomes", "covariates", "columns")
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class _Loader(yaml.SafeLoader):
    """YAML 1.2's scalars: `NO` and `007` stay a cohort's name, and `1e-4` is a number."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"{key.value!r} is set twice; keep one"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^({_pattern})$"), None)


def parse(text: str, where: object) -> Any:
    """Read YAML, with errors that say where."""
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{where}{line} is not valid YAML: {error.problem}.") from None
    except yaml.YAMLError:
        raise InputError(f"{where} is not text. Give a YAML file, saved as UTF-8.") from None


def read_layer(path: Path) -> Config:
    """One config file. Its relative paths start from its own folder."""
    try:
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        layer = parse(raw.decode("utf-16" if wide else "utf-8-sig"), path)
    except OSError as error:
        raise InputError(f"Cannot read the config {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save the config as UTF-8.") from None
    if not isinstance(layer, dict | None):
        raise InputError(f"{path} must hold settings, one `key: value` a line.")
    return with_absolute_paths(layer or {}, path.parent)


def local_config(folder: Path) -> Path | None:
    """The folder's config.yaml, unless that is the file of defaults."""
    path = folder / "config.yaml"
    return path if path.is_file() and not path.samefile(DEFAULTS_FILE) else None


def preset(name: str) -> Config:
    """A shipped overlay of the defaults."""
    names = sorted(path.stem for path in _PRESETS.glob("*.yaml"))
    if name not in names:
        raise InputError(f"--preset: there is no preset {name!r}. {choices(name, names)}")
    return read_layer(_PRESETS / f"{name}.yaml")


def assignment(text: str) -> Config:
    """The layer that `--set KEY=VALUE` stands for."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: write KEY=VALUE, such as bootstrap.replicates=100.")
    layer = parse(value, f"--set {key}")
    for part in reversed(key.strip().split(".")):
        layer = {part: layer}
    return dict(layer)


def with_absolute_paths(layer: Mapping[str, Any], folder: Path) -> Config:
    """The layer with its paths made absolute from `folder`."""

    def absolute(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: absolute(item) for key, item in value.items()}
        if isinstance(value, list):
            return [absolute(item) for item in value]
        if isinstance(value, str) and value:
            return os.path.normpath(folder.absolute() / Path(value).expanduser())
        return value

    result = merge(layer)
    for section, keys in {
        "data": ("path", "joined", "extra", "summaries"),
        "sweep": ("sizes", "means"),
    }.items():
        if isinstance(result.get(section), dict):
            result[section].update(
                {k: absolute(v) for k, v in result[section].items() if k in keys}
            )
    return result


def defaults() -> Config:
    """A copy of every setting's default."""
    return merge(_read_defaults())


@cache
def _read_defaults() -> Config:
    return merge(Settings().plain(), read_layer(DEFAULTS_FILE))


def complete(layers: Iterable[Mapping[str, Any]]) -> Settings:
    """The defaults under the layers, checked against the schema."""
    from translate_cohorts.settings.schema import validate

    user, base = _without_synthetic(_forgiven(Settings, merge(*layers))), defaults()
    data = user.get("data")
    if isinstance(data, dict):
        base.update(_study_of(data))
    config = merge(base, user)
    validate(config)
    if not config["outcomes"]:
        effects = config["estimands"]["effects"]
        config["outcomes"] = list(dict.fromkeys(effect["outcome"] for effect in effects))
    return Settings.from_plain(config)


def _without_synthetic(user: Config) -> Config:
    """Real patients never join made-up ones: the first joined database becomes the source."""
    data = user.get("data")
    if not isinstance(data, dict) or not isinstance(data.get("joined"), dict):
        return user
    if data.get("source", "synthetic") != "synthetic" or data.get("path") or not data["joined"]:
        return user
    (source, path), *others = data["joined"].items()
    return {**user, "data": {**data, "source": source, "path": path, "joined": dict(others)}}


def _study_of(data: Config) -> Config:
    """What changes in the default study, which is written for eICU, under this source."""
    source = data.get("source", "synthetic")
    if source in ("synthetic", "eicu", "eicu-demo"):
        return {}
    if source != "mimic":
        return {key: value for key, value in Settings().plain().items() if key in STUDY_KEYS}
    if any(data.get(key) for key in ("joined", "extra", "summaries")):
        return {"cohort": "hospital", "anchors": ["MIMIC-IV"]}
    return {"cohort": "care_unit", "anchors": "all"}


def _forgiven(kind: Any, value: Any) -> Any:
    """Accept what can mean one thing only in a setting of this type.

    That is `off` for false, `"1000"` for 1000, one item for a list of one, and nothing at all for
    an empty section. Anything else passes unchanged, for the schema to judge.
    """
    members = shapes(kind)
    if value is None and NoneType not in members and {Section, Mapping} & set(members):
        return {}
    if isinstance(value, dict) and Section in members:
        kinds = {item.name: item.type for item in settings_of(members[Section])}
        return {key: _forgiven(kinds.get(key, Any), item) for key, item in value.items()}
    if isinstance(value, dict) and Mapping in members:
        return {key: _forgiven(get_args(members[Mapping])[1], v) for key, v in value.items()}
    if "all" in get_args(members.get(Literal)) and value in ("all", ["all"]):
        return "all"
    if value is None or value in get_args(members.get(Literal)):
        return value
    if tuple in members and (isinstance(value, list) or str not in members):
        item_kind = get_args(members[tuple])[0]
        items = value if isinstance(value, list) else [value]
        is_name = str in shapes(item_kind)  # such as the missing code `false`
        return [_forgiven(item_kind, label(v) if is_name and type(v) is bool else v) for v in items]
    if type(value) is bool and kind is Name:  # such as the control arm `false`
        return label(value)
    if isinstance(value, str) and str not in members:
        if bool in members:
            return _SWITCHES.get(value.lower(), value)
        if {int, float} & set(members):
            for number in (int, float):
                with suppress(ValueError):
                    return number(value)
    return value
