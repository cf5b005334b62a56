"""The one place where a route is chosen.

Nothing here knows of threads, executors or clocks, so the shots of a seed cannot depend on them.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeVar

from noisymagic.errors import NoRouteError
from noisymagic.route import Estimate, Priced, Request

Offer = TypeVar("Offer", bound=Priced)

# An exact route ends the search if it takes this many core-seconds in all, or for each shot.
_QUICK_SECONDS = 0.03
_QUICK_SHOT_SECONDS = 0.6e-6
# No route that draws every shot is quicker than this for each.
_LEAST_SHOT_SECONDS = 5e-9
# "auto" takes exact samples if they cost at most this long, or this many times the fastest route.
FREE_SECONDS = 0.05
_EXACT_PREMIUM = 1.3


def best_offer(offers: Iterable[Offer], request: Request, shortcuts: Iterable[Offer] = ()) -> Offer:
    """Return the best offer, however costly. Pricing takes time, so they may be lazy.

    `shortcuts` skip the discarded shots, and are priced before the `offers` that draw them all.
    """
    priced: list[Offer] = []
    if not _price(shortcuts, priced, request, _LEAST_SHOT_SECONDS):
        _price(offers, priced, request, _QUICK_SHOT_SECONDS)
    if not priced:
        raise NoRouteError(
            f"method={request.method!r} cannot sample this circuit within delta={request.delta:g}. "
            "Try a larger delta or another method."
        )
    priced.reverse()  # Among routes that are all beyond reach, the last says most about why.
    fitting = [o for o in priced if o.estimate.memory_bytes <= request.max_memory_bytes] or priced
    fastest = min(fitting, key=_seconds)
    if request.method != "auto":
        return fastest
    affordable = max(FREE_SECONDS, _EXACT_PREMIUM * _seconds(fastest))
    exact = (o for o in fitting if o.estimate.error_bound == 0 and _seconds(o) <= affordable)
    return min(exact, key=_seconds, default=fastest)


def _seconds(offer: Priced) -> float:
    return offer.estimate.seconds


def _price(
    offers: Iterable[Offer], priced: list[Offer], request: Request, shot_seconds: float
) -> bool:
    """Move offers to `priced` until one there is quick enough. Return whether one is."""
    enough = max(_QUICK_SECONDS, shot_seconds * request.shots)
    for offer in offers:
        priced.append(offer)
        if any(_is_quick(each.estimate, enough, request) for each in priced):
            return True
    return False


def _is_quick(estimate: Estimate, seconds: float, request: Request) -> bool:
    return (
        estimate.error_bound == 0
        and estimate.seconds <= seconds
        and estimate.memory_bytes <= request.max_memory_bytes / 2
    )
