"""The option that someone meant, who typed one that does not exist."""

import difflib
from collections.abc import Collection
from typing import Final

# What other tools call them.
_SYNONYMS: Final = {
    **dict.fromkeys(("eps", "epsilon", "atol", "rtol", "precision", "accuracy"), "tolerance"),
    **dict.fromkeys(("iterations", "iters", "max_iter", "maxiter", "max_iterations", "steps"), "max_rounds"),
    **dict.fromkeys(("random_state", "rng"), "seed"),
    **dict.fromkeys(("simulate", "sim", "backend"), "engine"),
    **dict.fromkeys(("data", "readings", "input", "x0"), "values"),
    **dict.fromkeys(("o", "output"), "out"),
    "force": "overwrite",
    "workers": "jobs",
}


def meant(typed: str, known: Collection[str]) -> str | None:
    """One of `known`, which are keywords or options. Dashes, case and underscores do not count."""
    word, names = _plain(typed[:60]), {_plain(each): each for each in known}
    begun = [each for each in names if word and each.startswith(word)]
    ended = [each for each in names if each.endswith(f"_{word}")]
    guesses = [word, _SYNONYMS.get(word), *sorted(begun, key=len), *ended]
    guesses += difflib.get_close_matches(word, names, n=1, cutoff=0.7)
    guesses += [each for each in names if len(each) > 2 and word.startswith(each)]
    return next((names[each] for each in guesses if each in names), None)


def _plain(name: str) -> str:
    return name.casefold().replace("-", "_").strip("_")
