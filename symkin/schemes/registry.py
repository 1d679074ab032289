"""The list of schemes. Each is a folder beside this file, whose scheme.py defines `SCHEME` and loads on first use.

A scheme also declares the parts of a model that it supports, as "NAME forms" and "NAME numbers" in `model/support.py`.
"""

from collections.abc import Collection
from importlib import import_module
from typing import Any

from symkin.errors import InputError, choose
from symkin.schemes.scheme import Scheme

DEFAULT = "consistent"

# Each name, with the keywords of a verb that select that scheme in place of the default one.
SCHEMES: dict[str, tuple[str, ...]] = {
    "consistent": (),
    "gradient": (),
    "closure": (),
    "many-body": (),
    "transient": ("transient", "times", "initial"),
}


def scheme_named(name: object, keywords: Collection[str] = ()) -> Scheme[Any]:
    """Return the scheme of this name, or the one that a verb's `keywords` select."""
    chosen = choose("scheme", name, SCHEMES)
    for other, selectors in SCHEMES.items():
        if given := [keyword for keyword in selectors if keyword in keywords]:
            if chosen not in (DEFAULT, other):
                raise InputError(f"{given[0]} goes with the {other} scheme, and not with the {chosen} scheme")
            chosen = other
    scheme: Scheme[Any] = import_module(f"symkin.schemes.{chosen.replace('-', '_')}.scheme").SCHEME
    return scheme


def scheme_and_options(
    name: object, keywords: dict[str, Any], taken: Collection[str]
) -> tuple[Scheme[Any], dict[str, Any]]:
    """Return the scheme, and its options, which are removed from a verb's `keywords`.

    A name that the model has `taken` stays a parameter. An option that is None or False counts as not given.
    """
    selectors = {keyword for keywords in SCHEMES.values() for keyword in keywords}
    free = [key for key in keywords if key not in taken]
    given = [key for key in free if keywords[key] is not None and keywords[key] is not False]
    scheme = scheme_named(name, given)
    removed = {key: keywords.pop(key) for key in free if key in selectors or key in scheme.options}
    return scheme, {key: value for key, value in removed.items() if key in given and key in scheme.options}
