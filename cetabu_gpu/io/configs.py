"""YAML files of settings."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from cetabu_gpu.io.source import Source
from cetabu_gpu.io.text import decode, read_bytes
from cetabu_gpu.model.errors import InputError
from cetabu_gpu.model.settings import Settings, make_settings

Config: TypeAlias = Mapping[str, Any] | str | os.PathLike[str] | None


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, where PyYAML would keep the last in silence."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f"{key.value} stands twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _number(loader: _Loader, node: yaml.ScalarNode) -> float:
    number = float(node.value)
    return int(number) if number.is_integer() else number


# YAML 1.1 reads 5e4 as text.
_Loader.add_implicit_resolver("!number", re.compile(r"[-+]?\d+(\.\d*)?[eE][-+]?\d+$"), list("-+0123456789"))
_Loader.add_constructor("!number", _number)


def read_settings(config: Config = None, **options: Any) -> Settings:
    """The settings of a mapping or a file, with the options that are not None laid over them."""
    return make_settings(load_config(config), "config: " if isinstance(config, Mapping) else f"{config}: ", **options)


def load_config(config: Config) -> Mapping[str, Any]:
    """Return a mapping as it is, or read one from a YAML file."""
    if config is None or isinstance(config, Mapping):
        return config or {}
    if not isinstance(config, str | os.PathLike):
        raise InputError(f"config must be a mapping or the path of a YAML file, not {config!r}.")
    return _read_yaml(Path(config))


def _read_yaml(path: Path) -> dict[str, Any]:
    source = Source(str(path))
    text = decode(read_bytes(path) or b"{}", source)
    try:
        values = yaml.load(text.replace("\u00a0", " ").expandtabs(2), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise source.error(f"it is not valid YAML: {error.problem}.", line) from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise source.error(f"it is not valid YAML: {str(error).splitlines()[0]}.") from None
    if not isinstance(values, dict | None):
        raise source.error("it must hold keys and values, such as `seed: 1`.")
    return values or {}
