"""``--model``, and the models that it and their flags make."""

from dataclasses import MISSING, dataclass, fields
from typing import Annotated, Any

from apcdensity.cli.flags import ModelFlags, flag_name, panel
from apcdensity.cli.options.catalogue import model_class, package_models
from apcdensity.errors import InputError, require_choice

_flag = panel("Model")
NAMES = "Such as glm or calendar (apcdensity models lists all), or your own as module:Class."
ModelName = Annotated[str | None, _flag("NAME", f"{NAMES} The default is auto.")]
ModelNames = Annotated[list[str] | None, _flag("NAME,NAME", f"{NAMES} Repeatable.", "--model", "--models")]


@dataclass(frozen=True)
class ModelOptions:
    """`given` holds the text of each model's flag that was given, or True for a switch."""

    given: ModelFlags

    def build(self, name: str | None) -> Any:
        """The named model, which must take every flag that was given."""
        return self._build_each([name or "auto"])[0]

    def build_listed(self, lists: list[str] | None) -> list[Any] | None:
        """The models of a ``--model`` that takes several, or None where all is left to the library."""
        names = [name for each in lists or () for name in _split(each)]
        return self._build_each(names or ["auto"]) if names or self.given else None

    def _build_each(self, names: list[str]) -> list[Any]:
        """Each model gets the flags that it takes. A flag that none takes is an error."""
        used: set[str] = set()
        models = [_make(name, self.given, used) for name in names]
        for flag in self.given.keys() - used:
            takers = [name for name, kind in package_models().items() if flag in _flags_of(kind)]
            raise InputError(
                f"The model {' or '.join(names)} does not take {flag_name(flag)}. "
                f"Leave it out{', or choose --model ' * bool(takers)}{' or '.join(takers)}."
            )
        return models


def _make(name: str, given: dict[str, Any], used: set[str]) -> Any:
    kind = model_class(name)
    flags = {key: flag for key, flag in _flags_of(kind).items() if key in given}
    used.update(flags)
    keywords: dict[type, dict[str, Any]] = {kind: {}}
    for key, flag in flags.items():
        if flag.keyword in keywords.setdefault(flag.owner, {}):
            same = (flag_name(each) for each in flags if flags[each].keyword == flag.keyword)
            raise InputError(f"Give only one of {' and '.join(same)}.")
        keywords[flag.owner][flag.keyword] = flag.value(key, given[key])
    own = keywords[kind]
    for key, flag in _flags_of(kind).items():
        if flag.declared.parts and (key in own or keywords.keys() & flag.declared.parts.values()):
            own[key] = _part(key, own.get(key), flag.declared.parts, keywords)
        if flag.declared.holds_models and key in own:
            # A window or an anchor is the outer model's, but a prior holds for all that have it.
            passed = {each: text for each, text in given.items() if each not in flags or flags[each].declared.reason}
            own[key] = [_make(each, passed, used) for each in _split(own[key])]
    for each in fields(kind):
        if each.init and each.default is MISSING and each.default_factory is MISSING and each.name not in own:
            raise InputError(f"The model {name} needs {flag_name(each.name)}.")
    return kind(**own)


def _part(key: str, name: str | None, parts: dict[str, type], keywords: dict[type, dict[str, Any]]) -> Any:
    """Such as a smoother. Left unnamed, it is the one that takes the flags."""
    takers = [each for each, kind in parts.items() if kind in keywords]
    name = name or takers[0]
    require_choice(flag_name(key), name, parts)
    for taker in set(takers) - {name}:
        raise InputError(
            f"The {name} {key} does not take {flag_name(next(iter(keywords[parts[taker]])))}. "
            f"Leave it out, or choose {flag_name(key)} {taker}."
        )
    return parts[name](**keywords.get(parts[name], {}))


def _flags_of(kind: type) -> dict[str, Any]:
    from apcdensity.cli.options.model_flags import flags_of  # it imports NumPy, which `--help` does not need

    return flags_of(kind)


def _split(names: str) -> list[str]:
    return [name.strip() for name in names.split(",")]
