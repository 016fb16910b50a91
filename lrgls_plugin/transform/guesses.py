"""Take the sums, differences and tables in readings that are not exact at their word.

One step that proves nothing, such as a call of NumPy, would else hide them from every search.
"""

from dataclasses import replace

from lrgls_plugin.expressions.reading import Reading
from lrgls_plugin.expressions.routes import BackEnd
from lrgls_plugin.model.draft import draft_over
from lrgls_plugin.transform.cliques import with_cliques
from lrgls_plugin.transform.rewriting import Rewritten, add_parts


def with_guesses(rewritten: Rewritten) -> Rewritten:
    """The same one if there are none. No proof may rest on any other."""
    guessed = {
        c: Reading(own.reading.meaning.guess, own.reading.copy)
        for c, own in rewritten.routes.items()
        if own.reading and own.reading.meaning.guess
    }
    if not guessed:
        return rewritten
    vcsp, routes = rewritten.vcsp, dict(rewritten.routes)
    draft = draft_over(vcsp)
    for c, reading in guessed.items():
        add_parts(draft, c, reading)
        routes[c] = BackEnd(reading)
        if not reading.meaning.roots:
            del routes[c]
    draft.wide = with_cliques(draft.wide, lambda: None)
    made, kept = draft.finish(), [c for c in vcsp.wide if c in routes or c not in guessed]
    whole = replace(vcsp.including(made), wide=[*kept, *made.wide])
    return replace(rewritten, vcsp=whole, routes=routes)
