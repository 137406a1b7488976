"""Every public docstring is in numpydoc form."""

import inspect
import re
from functools import cached_property

import pytest
from numpydoc.docscrape import NumpyDocString

import apcdensity as apcd


def kinds_of_fit(base=apcd.Fit):
    return [base, *(each for kind in base.__subclasses__() for each in kinds_of_fit(kind))]


def public():
    things = [getattr(module, name) for module in (apcd, apcd.simulate) for name in module.__all__]
    things += [kind for kind in kinds_of_fit() if kind.__module__.startswith("apcdensity.models")]
    for thing in dict.fromkeys(each for each in things if callable(each)):
        yield thing.__name__, thing
        if inspect.isclass(thing) and not issubclass(thing, BaseException):
            for name in dir(thing):
                member = inspect.getattr_static(thing, name)
                is_described = isinstance(member, property | cached_property | classmethod) or inspect.isfunction(
                    member
                )
                if is_described and not name.startswith("_"):
                    yield f"{thing.__name__}.{name}", getattr(thing, name)


def inherited_doc(name, thing):
    """An override need not repeat what its base class says."""
    if "." not in name:
        return thing.__doc__
    owner, member = OWNERS[name.split(".")[0]], name.split(".")[1]
    found = (vars(base)[member] for base in owner.__mro__ if member in vars(base))
    return next((each.__doc__ for each in found if each.__doc__), None)


PUBLIC = dict(public())
OWNERS = {name: thing for name, thing in PUBLIC.items() if inspect.isclass(thing)}


def described(doc, *sections):
    return {name.strip("* \\") for section in sections for each in doc[section] for name in each.name.split(",")}


def faults(name, thing):
    text = inherited_doc(name, thing)
    if not text or text.startswith(f"{name}("):
        yield "has no docstring"
        return
    doc, is_class = NumpyDocString(inspect.cleandoc(text)), inspect.isclass(thing)
    # A result's class is not called by users, who read its attributes.
    is_called = not is_class or issubclass(thing, apcd.Model) or doc["Parameters"]
    if not callable(thing) or not is_called:
        return
    signature = inspect.signature(thing)
    if missing := set(signature.parameters) - {"self"} - described(doc, "Parameters", "Other Parameters"):
        yield f"does not describe {sorted(missing)}"
    if not is_class and signature.return_annotation is not None and not doc["Returns"]:
        yield "has no Returns"


def test_every_public_name_says_what_it_takes_and_returns():
    assert [f"{name} {fault}" for name, thing in PUBLIC.items() for fault in faults(name, thing)] == []


@pytest.mark.parametrize(
    "name", ["Product", "Calendar", "Seasonal", "OperationalTime", "Kernel", "Glm", "ChainLadder", "Bayes"]
)
def test_a_published_method_cites_its_source(name):
    assert re.search(r"\b(19|20)\d\d\b", " ".join(NumpyDocString(inspect.getdoc(PUBLIC[name]))["References"]))
