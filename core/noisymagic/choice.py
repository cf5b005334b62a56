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
# "auto" takes exact samples if they cost at most this long, or this many times the fastest route.
_FREE_SECONDS = 0.05
_EXACT_PREMIUM = 1.3


def best_offer(offers: Iterable[Offer], request: Request) -> Offer:
    """Return the best of `offers`, however costly. Pricing takes time, so they may be lazy."""
    priced = []
    for offer in offers:
        priced.append(offer)
        if _is_quick(offer.estimate, request):
            break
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
    affordable = max(_FREE_SECONDS, _EXACT_PREMIUM * _seconds(fastest))
    exact = (o for o in fitting if o.estimate.error_bound == 0 and _seconds(o) <= affordable)
    return min(exact, key=_seconds, default=fastest)


def _seconds(offer: Priced) -> float:
    return offer.estimate.seconds


def _is_quick(estimate: Estimate, request: Request) -> bool:
    return (
        estimate.error_bound == 0
        and estimate.seconds <= max(_QUICK_SECONDS, _QUICK_SHOT_SECONDS * request.shots)
        and estimate.memory_bytes <= request.max_memory_bytes / 2
    )
