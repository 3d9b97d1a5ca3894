// A warp's tour, and its descent on the sparse graph. The twin is cpu_fallback/stacks/descent.py.

struct Graph {
    const int* costs;  // in shared memory where it fits
    const u32* lists;  // in shared memory
    u32 nodes;

    __device__ __forceinline__ int cost(u32 tail, u32 head) const { return costs[tail * nodes + head]; }
    __device__ __forceinline__ int arc_skew(u32 tail, u32 head) const { return cost(head, tail) - cost(tail, head); }
};

// The arrays are in shared memory. Each lane has the sums, and the waiting bits of 32 nodes.
struct Trial {
    u16* order;
    u16* position;
    int* skew;
    u32 nodes;
    int total, total_skew;
    u32 waiting;

    __device__ __forceinline__ u32 after(u32 node) const { return order[wrapped(position[node] + 1, nodes)]; }
    __device__ __forceinline__ u32 before(u32 node) const { return order[wrapped(position[node] + nodes - 1, nodes)]; }
    __device__ __forceinline__ u32 steps(u32 origin, u32 node) const { return wrapped(position[node] + nodes - origin, nodes); }
    __device__ __forceinline__ void wake(u32 node) { waiting |= node / WARP == lane_number() ? 1u << node % WARP : 0; }

    __device__ __forceinline__ int path_skew(u32 first, u32 last) const {
        return skew[last] - skew[first] + (position[last] < position[first] ? total_skew : 0);
    }
};

// Work out the rest of a trial from its order, and show each of its arcs. A lane takes neighbouring places.
template <typename OnArc>
__device__ __forceinline__ void lay_out(const Graph& graph, Trial& trial, OnArc on_arc) {
    const u32 nodes = graph.nodes;
    int total = 0;
    trial.total_skew = 0;
    __syncwarp();
#pragma unroll 1
    for (u32 turn_start = 0; turn_start < nodes; turn_start += NODES_A_LANE * WARP) {
        TURN(0, 0);
        const u32 first = turn_start + NODES_A_LANE * lane_number();
        u32 stops[NODES_A_LANE + 1];
        int skews[NODES_A_LANE + 1] = {};
#pragma unroll
        for (u32 step = 0; step <= NODES_A_LANE; ++step) stops[step] = trial.order[first + step < nodes ? first + step : 0];
#pragma unroll
        for (u32 step = 0; step < NODES_A_LANE; ++step) {
            skews[step + 1] = skews[step];
            if (first + step >= nodes) continue;
            total += graph.cost(stops[step], stops[step + 1]);
            skews[step + 1] += graph.arc_skew(stops[step], stops[step + 1]);
        }
        const int through_lane = trial.total_skew + running_sum(skews[NODES_A_LANE]);
#pragma unroll
        for (u32 step = 0; step < NODES_A_LANE; ++step) {
            if (first + step >= nodes) continue;
            trial.position[stops[step]] = first + step;
            trial.skew[stops[step]] = through_lane - skews[NODES_A_LANE] + skews[step];
            on_arc(stops[step], stops[step + 1]);
        }
        trial.total_skew = __shfl_sync(ALL_LANES, through_lane, WARP - 1);
    }
    trial.total = warp_sum(total);
    __syncwarp();
}

struct TourMove {
    int gain;
    u32 b, c;
};

const u32 SECONDS_A_LANE = SECOND_LISTED * LISTED / WARP;
static_assert(2 * LISTED == WARP && SECONDS_A_LANE == 4, "two lanes share a first arc, and each loads four entries at once");

struct __align__(16) SecondArcs {
    u32 entries[SECONDS_A_LANE];
};

// The best of the lane's own moves: four exchanges, and on an odd lane the reversal.
// A lane whose partial gain is negative offers nothing, so the CPU's twin may skip it and still agree.
__device__ __forceinline__ TourMove weigh_moves(const Graph& graph, const Trial& trial, u32 a) {
    TourMove best{0, 0, 0};
    const u32 after_a = trial.after(a);
    const u32 entry = graph.lists[a * LISTED + lane_number() / 2];
    const int first_gain = graph.cost(a, after_a) - value_of(entry);
    const u32 joined = head_of(entry);
    if (first_gain < 0 || joined == after_a) return best;
    const u32 origin = trial.position[after_a];
    const u32 b = trial.before(joined);
    const int open_gain = first_gain + graph.cost(b, joined);
    const u32 reach = trial.steps(origin, joined);
    const SecondArcs seconds = ((const SecondArcs*)(graph.lists + b * LISTED))[lane_number() % 2];
#pragma unroll
    for (u32 rank = 0; rank < SECONDS_A_LANE; ++rank) {
        const u32 head = head_of(seconds.entries[rank]);
        const int second_gain = open_gain - value_of(seconds.entries[rank]);
        if (second_gain < 0 || trial.steps(origin, head) <= reach) continue;
        const u32 c = trial.before(head);
        const int gain = second_gain + graph.cost(c, head) - graph.cost(c, after_a);
        if (gain > best.gain) best = TourMove{gain, b, c};
    }
    if (lane_number() % 2) {
        const u32 beyond = trial.after(joined);
        const int gain = first_gain + graph.cost(joined, beyond) - graph.cost(after_a, beyond) - trial.path_skew(after_a, joined);
        if (gain > best.gain) best = TourMove{gain, joined, joined};
    }
    return best;
}

struct NodeState {
    u32 position;
    int skew;
};

__device__ __forceinline__ void make_move(const Graph& graph, Trial& trial, u32 a, u32 b, u32 c) {
    const u32 after_a = trial.after(a);
    const u32 after_b = trial.after(b);
    const u32 after_c = trial.after(c);
    const u32 origin = trial.position[after_a];
    const u32 end_of_first = trial.steps(origin, b);
    const u32 end_of_second = trial.steps(origin, c);
    const bool is_reversal = b == c;
    const int second_change = -trial.path_skew(after_a, after_b);
    int first_change, skew_at_rest;
    if (is_reversal) {
        first_change = -trial.path_skew(after_a, b);
        skew_at_rest = first_change + graph.arc_skew(after_a, after_c);
    } else {
        first_change = second_change + trial.path_skew(after_a, c) + graph.arc_skew(c, after_a);
        skew_at_rest = first_change + trial.path_skew(after_a, b) + graph.arc_skew(b, after_c);
    }
    const int rest_change = skew_at_rest - trial.path_skew(after_a, after_c);
    const int new_total_skew = trial.path_skew(after_a, a) + rest_change + graph.arc_skew(a, is_reversal ? b : after_b);
    const int origin_skew = trial.skew[after_a];
    __syncwarp();
    auto state_of = [&](u32 node) { return NodeState{trial.position[node], trial.skew[node]}; };
    for_nodes(trial.nodes, state_of, [&](u32 node, NodeState old) {
        const bool wraps = old.position < origin;
        const u32 steps = old.position - origin + (wraps ? trial.nodes : 0);
        const u32 in_first = is_reversal ? end_of_first - steps : steps + end_of_second - end_of_first;
        const u32 place = steps <= end_of_first ? in_first : steps <= end_of_second ? steps - end_of_first - 1 : steps;
        const int change = steps <= end_of_first ? first_change : steps <= end_of_second ? second_change : rest_change;
        trial.position[node] = place;
        trial.order[place] = node;
        trial.skew[node] = old.skew - origin_skew + (wraps ? trial.total_skew : 0) + change;
    });
    __syncwarp();
    trial.total_skew = new_total_skew;
    trial.wake(a);
    trial.wake(after_a);
    trial.wake(b);
    trial.wake(after_b);
    trial.wake(c);
    trial.wake(after_c);
}

__device__ __forceinline__ void descend(const Graph& graph, Trial& trial) {
    while (true) {
        const u32 a = warp_min(trial.waiting ? WARP * lane_number() + __ffs(trial.waiting) - 1 : graph.nodes);
        if (a == graph.nodes) return;
        TURN(0, 0);
        if (a / WARP == lane_number()) trial.waiting &= trial.waiting - 1;
        const TourMove lanes_best = weigh_moves(graph, trial, a);
        const int gain = warp_max(lanes_best.gain);
        if (!gain) continue;
        const u32 ends = __shfl_sync(ALL_LANES, entry_of(lanes_best.b, lanes_best.c), first_lane_where(lanes_best.gain == gain));
        make_move(graph, trial, a, value_of(ends), head_of(ends));
        trial.total -= gain;
    }
}
