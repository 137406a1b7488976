"""The models that ``--model`` can name: every public one, and a user's own as module:Class."""

import inspect
import re
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import apcdensity as apcd
from apcdensity.errors import InputError, require_choice


@cache
def package_models() -> dict[str, Any]:
    """By their names in lower case with hyphens. Only classes are looked at, since plots are slow to import."""
    classes = {name: getattr(apcd, name) for name in dir(apcd) if name[0].isupper()}
    return {re.sub(r"(?<=.)(?=[A-Z])", "-", name).lower(): kind for name, kind in classes.items() if _is_model(kind)}


def model_class(name: str) -> Any:
    if ":" not in name:
        require_choice("--model", name, [*package_models(), "or your own as module:Class"])
        return package_models()[name]
    where, _, class_name = name.rpartition(":")
    module = own_module(where)
    if not _is_model(kind := getattr(module, class_name, None)):
        found = ", ".join(key for key, each in vars(module).items() if _is_model(each)) or "none"
        raise InputError(
            f"{getattr(module, '__file__', where)} has no model {class_name}: a subclass of apcdensity.Model with an "
            f"estimate method. Its models are: {found}."
        )
    return kind


def _is_model(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, apcd.Model) and not inspect.isabstract(kind)


def own_module(where: str) -> Any:
    """An installed module, one in the current folder, or a file.py. Workers find it by the same path."""
    file = Path(where).resolve() if where.endswith(".py") else None
    folder, name = (file.parent, file.stem) if file else (Path.cwd(), where)
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # last, so that no file there can stand in for a library
    try:
        module = import_module(name)
    except Exception as error:  # whatever the user's code raises
        raise InputError(f"Cannot import {where}: {type(error).__name__}: {error}") from error
    if file and Path(getattr(module, "__file__", None) or "").resolve() != file:
        raise InputError(f"Cannot import {where}: another module is called {name}. Rename the file.")
    return module
