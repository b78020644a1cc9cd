"""Reads a grid file, and checks all of it before anything runs."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import yaml

import posreg
from posreg.display.records import strict_json
from posreg.tables.table import suggest
from posreg.workflow.analysis import check_options
from posreg.workflow.runs import find_notebook, parameter_names, read_source
from posreg.workflow.storage import checksum

MAX_RUNS = 10_000
_MAX_BYTES = 2**20
_KEYS = ("notebook", "parameters", "grid")


@dataclass(frozen=True)
class Run:
    name: str
    """Depends on the settings alone, not on their place in the grid."""
    settings: dict[str, Any]
    """As the grid file gives them, with the seed."""
    parameters: dict[str, Any]
    """As the notebook gets them."""
    files: dict[str, str]
    """The checksum of each file that a parameter names."""
    fingerprint: str
    """Changes whenever the result could."""


@dataclass(frozen=True)
class Grid:
    source: str
    folder: Path
    runs: list[Run]


class _Loader(yaml.SafeLoader):
    """YAML 1.2's plain values: a group called No, 010 or 1:2 stays text, and 1e-8 is a number."""

    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [str(key.value) for key, _ in node.value]
        if len(set(keys)) < len(keys):
            raise yaml.YAMLError(f"{max(keys, key=keys.count)!r} is given twice")
        return super().construct_mapping(node, deep)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+|\.inf)",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)


def _digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def _read(path: Path) -> tuple[str, dict[str, Any], dict[str, list[Any]]]:
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"{path} is larger than the limit of 1 MB for a grid file")
    try:
        content = yaml.load(path.read_bytes(), _Loader)
    except (yaml.YAMLError, RecursionError) as cause:
        raise ValueError(f"{path} is not valid, safe YAML: {cause}") from None
    _require_plain(content, path)
    if not isinstance(content, dict):
        raise ValueError(f"{path} must be a mapping with the keys {', '.join(_KEYS)}")
    for key in content:
        if key not in _KEYS:
            raise ValueError(f"{path} has an unknown key {key!r}; {suggest(key, _KEYS, 'keys')}")
    fixed, varied = content.get("parameters") or {}, content.get("grid") or {}
    if not isinstance(fixed, dict) or not isinstance(varied, dict):
        raise ValueError(f"in {path}, parameters and grid must each map names to values")
    for name, values in varied.items():
        if not isinstance(values, list) or not values:
            raise ValueError(f"grid entry {name!r} must be a non-empty list, not {values!r}")
        if len({_digest(value) for value in values}) < len(values):
            raise ValueError(f"grid entry {name!r} repeats a value")
        if name in fixed:
            raise ValueError(f"{name!r} is in both parameters and grid")
    if (count := math.prod(map(len, varied.values()))) > MAX_RUNS:
        raise ValueError(f"the grid has {count:,} runs, above the limit of {MAX_RUNS:,}")
    return str(content.get("notebook", "analysis")), fixed, varied


def _require_plain(content: Any, path: Path) -> None:
    # Aliases can make a small file stand for a huge or endless value.
    pending = [content]
    for _ in range(_MAX_BYTES):
        if not pending:
            return
        value = pending.pop()
        if isinstance(value, dict) and all(isinstance(key, str) for key in value):
            pending += value.values()
        elif isinstance(value, list):
            pending += value
        elif not isinstance(value, str | int | float | None):
            raise ValueError(
                f"{path} has a value that is not text, a number, or a list or names of them"
            )
        if len(pending) > _MAX_BYTES:
            break
    raise ValueError(f"{path} expands to more than {_MAX_BYTES:,} values")


def load_grid(path: Path) -> Grid:
    notebook, fixed, varied = _read(path)
    folder = path.resolve().parent
    found = find_notebook(notebook, folder)
    source, is_analysis = read_source(found), found == find_notebook("analysis", folder)
    known = parameter_names(source)
    settable = [name for name in known if name != "result_path"]
    for name in (*fixed, *varied):
        if name not in settable:
            raise ValueError(
                f"{notebook} has no parameter {name!r}; {suggest(name, settable, 'parameters')}"
            )

    @cache
    def file_checksum(value: str) -> str | None:
        try:
            return checksum(folder / Path(value).expanduser())
        except (OSError, ValueError, RuntimeError):
            return None

    runs, code = [], _digest(source, posreg.__version__)
    for values in itertools.product(*varied.values()):
        settings = strict_json(fixed | dict(zip(varied, values, strict=True)))
        name = _digest(settings)[:12]
        if "seed" in known:
            settings.setdefault("seed", int(name[:8], 16))
        if is_analysis:
            _check_analysis(settings)
        texts = [
            v
            for value in settings.values()
            for v in (value if isinstance(value, list) else [value])
        ]
        files = {v: digest for v in texts if isinstance(v, str) and (digest := file_checksum(v))}
        parameters = settings | ({"result_path": None} if "result_path" in known else {})
        runs.append(Run(name, settings, parameters, files, _digest(code, settings, files)))
    if is_analysis and not any(run.settings["data"] in run.files for run in runs):
        raise ValueError(
            f"cannot read {runs[0].settings['data']!r}; "
            f"paths start from the grid file's folder, {folder}"
        )
    return Grid(source, folder, runs)


def _check_analysis(settings: dict[str, Any]) -> None:
    if not isinstance(settings.get("data"), str):
        raise ValueError("the analysis notebook needs data, the path of a file")
    check_options({name: value for name, value in settings.items() if name != "data"})
