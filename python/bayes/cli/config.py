"""Turns the YAML file of --config into words for the command line."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import yaml

from ..io.text import read_text

_VERSION = "1"
_SWITCHES = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(
    ("false", "no", "off"), False
)


def _load(path: Path) -> dict[str, Any]:
    try:
        # Every value stays text, so that 0110 and 12:30 mean what they would on the command line.
        document = yaml.load(read_text(path, 1 << 20), yaml.BaseLoader) or {}
    except (yaml.YAMLError, RecursionError) as error:
        raise ValueError(f"{path} is not YAML: {' '.join(str(error).split())}") from None
    if not isinstance(document, dict):
        raise ValueError(f"{path} must have a line for each option, such as 'rate: 2.4M'")
    if (version := document.pop("version", _VERSION)) != _VERSION:
        raise ValueError(f"{path} has version {version}, and this release reads version {_VERSION}")
    return document


def _option(action: argparse.Action, flag: str, values: list[str]) -> list[str]:
    if action.nargs != 0:
        repeats = isinstance(action, argparse._AppendAction)
        return [f"{flag}={value}" for value in (values if repeats else [",".join(values)])]
    if (is_on := _SWITCHES.get(",".join(values).lower())) is None:
        raise ValueError(f"{flag[2:]} must be true or false")
    if not is_on and (negative := f"--no-{flag[2:]}") in action.option_strings:
        return [negative]
    return [flag] * is_on


def read_config(
    path: Path, parser: argparse.ArgumentParser, typed: list[str]
) -> tuple[list[str], list[str]]:
    """The options that were not also `typed`, and the sources."""
    options, sources = [], []
    for key, value in _load(path).items():
        values = value if isinstance(value, list) else [value]
        flag = "--" + key.strip().lstrip("-").lower().replace("_", "-")
        action = parser._option_string_actions.get(flag)
        if not all(isinstance(each, str) for each in values):
            raise ValueError(f"{path}: {key} must be one value, or a list of them")
        if flag in ("--source", "--sources"):
            sources = values
        elif action is None or flag in ("--config", "--help"):
            raise ValueError(f"{path}: {key!r} is not an option of {parser.prog}")
        elif any(values) and not {word.partition("=")[0] for word in typed} & {
            *action.option_strings
        }:
            try:
                options += _option(action, flag, values)
            except ValueError as error:
                raise ValueError(f"{path}: {error}") from None
    return options, sources
