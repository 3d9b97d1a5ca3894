"""The kinds of rule that each shortcut has been shown right for. A kind that is not named gets the full walk."""

from cetabu_gpu.rules.declared import Support
from cetabu_gpu.rules.kinds.breaks import Breaks
from cetabu_gpu.rules.kinds.fleet import Fleet
from cetabu_gpu.rules.kinds.lateness import Lateness
from cetabu_gpu.rules.kinds.loads import Loads, Shipments
from cetabu_gpu.rules.kinds.one_of import OneOf
from cetabu_gpu.rules.kinds.optional import OptionalStops
from cetabu_gpu.rules.kinds.order import Order
from cetabu_gpu.rules.kinds.timing import Timing
from cetabu_gpu.rules.kinds.together import Together
from cetabu_gpu.rules.kinds.traffic import Traffic
from cetabu_gpu.rules.kinds.windows import TimeWindows

_HARD = {Order, Shipments, Timing, TimeWindows}
_A_DAY = {*_HARD, Lateness, Traffic, Breaks, OptionalStops, Loads}
_FROM_A_FIXED_START = ("cost", "finish", "lateness", "function")

# Zones, fixed arcs, and precedences that the ends imply, leave a plain problem.
PLAIN = Support({Order, Together}, ("cost",))
# A move is judged in O(1), by precedences and hard windows alone.
HARD_WINDOWS = Support(_HARD, ("cost", "finish", "function"))
# A walk's state is its place, clock, price and violations.
STEADY = Support({*_HARD, Lateness, OptionalStops}, _FROM_A_FIXED_START)
# The bounds of `cpu_fallback/move_bounds.py`. The second also needs one window for each stop.
ARC_BOUND = Support(_A_DAY, _FROM_A_FIXED_START)
SHIFT_BOUND = Support({*_HARD, Lateness}, _FROM_A_FIXED_START)
# Ruin and recreate judges an insertion exactly, also where stops may be skipped.
SKIPPING = Support({*_HARD, OptionalStops}, ("cost", "finish"))
# The search builds routes stop by stop, and compares their states.
PARTIAL_ROUTES = Support(_A_DAY)
# Ruin and recreate on each vehicle's own route. It is the only engine that is taught these three.
PLANS = Support({*_A_DAY, Fleet, OneOf, Together})
# A plan costs the sum of its routes, so routes of different plans can be put together.
POOLED_ROUTES = Support({*_A_DAY, Fleet, OneOf, Together}, ("cost", "duration", "lateness"))
# No stop that is added to a route's end mends a violation or lowers its price, as long as its pairs are not looked at.
GROWING_ROUTES = Support({*_A_DAY, OneOf, Together})
# Sets alone have a method of their own.
SETS_ALONE = Support({OneOf}, ("cost",))
# A tour through all stops costs at most what the route does, so the plain bounds hold.
PLAIN_BOUNDS = Support(_A_DAY - {OptionalStops}, ("cost", "finish", "duration", "function"))
# If some of the stops have no tour, all have none.
CONFLICTS = Support({*_A_DAY, OneOf, Together})
# One clock runs through the route, so windows can be tightened.
ONE_CLOCK = Support({*_A_DAY, OneOf, Together})
