"""The methods, one file each. A new one is a file here and a line below."""

from translate_cohorts.method.estimators import (
    adaptive,
    anchor_only,
    augmented,
    guarded,
    hpp,
    iw,
    naive,
    translate,
)
from translate_cohorts.method.estimators.base import Method

# In the order of every table and figure. The colours are Okabe and Ito's.
_REGISTERED = (
    Method("naive", "Naive", "#8c8c8c", "v", naive.RECIPE, has_weights=True),
    Method("anchor_only", "Anchor only", "#000000", "s", anchor_only.RECIPE, has_weights=True),
    Method("iw", "IW", "#E69F00", "^", iw.RECIPE, has_weights=True),
    Method("hpp", "HPP", "#CC79A7", "P", hpp.RECIPE),
    Method("translate", "TRANSLATE", "#D55E00", "D", translate.RECIPE, has_weights=True),
    Method("augmented", "Augmented", "#009E73", "X", augmented.RECIPE),
    Method("guarded", "Guarded", "#56B4E9", "h", guarded.RECIPE),
    Method("adaptive", "Adaptive", "#0072B2", "o", adaptive.RECIPE),
)

METHODS = {method.name: method for method in _REGISTERED}
RECOMMENDED = "adaptive"
# Those computed again in every bootstrap resample. Shards store them in this order.
REFITTED = tuple(name for name, m in METHODS.items() if m.recipe.weigh or m.recipe.estimate)
