// Between the caller's arrays and the codes, and the optimum of tiny problems.
// The twins are in cpu_fallback/stacks: coding.py and subsets.py.

// CuPy has the compiler flush a float below the normal range to 0, and the CPU does not.
__device__ __forceinline__ double widened(u32 bits) {
    if (bits & 0x7F800000u) return __uint_as_float(bits);
    return (bits & 0x007FFFFFu) * (bits >> 31 ? -0x1p-149 : 0x1p-149);
}

__device__ __forceinline__ double number_at(const u32* words, u32 kind, u64 index) {
    if (kind == FLOAT32) return widened(words[index]);
    if (kind == INT32) return ((const int*)words)[index];
    return kind == FLOAT64 ? ((const double*)words)[index] : (double)((const i64*)words)[index];
}

// One thread for each cell of the block. The source is a stack, or one matrix of that width, whose rows and
// columns `tails` and `heads` pick.
extern "C" __global__ void gather_costs(
    const u32* __restrict__ source, const int* __restrict__ tails, const int* __restrict__ heads, double* block,
    u32 kind, u32 width, u32 cells, u32 size, u32 nodes, u32 is_open
) {
    const u32 cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= cells) return;
    TURN(0, 0);
    const u32 extra = nodes - size;
    const u32 head = cell % nodes;
    const u32 tail = cell / nodes % nodes;
    if (tail < extra || (is_open && !head)) {
        block[cell] = 0;
        return;
    }
    const u64 first = (u64)(cell / nodes / nodes) * size;
    const u64 row = tails ? tails[first + tail - extra] : first + tail - extra;
    block[cell] = number_at(source, kind, row * width + (heads ? heads[first + head - extra] : head - extra));
}

// One warp for each row. CuPy's own indexing would compile a kernel for each type and shape.
extern "C" __global__ void copy_rows(const u16* __restrict__ source, u16* target, const i64* __restrict__ rows, u32 length, u32 is_scatter) {
    const u64 named = rows[blockIdx.x];
    copy_nodes(length, source + (is_scatter ? blockIdx.x : named) * length, target + (is_scatter ? named : blockIdx.x) * length);
}

// One thread for each tour.
extern "C" __global__ void load_tours(const i64* __restrict__ given, u16* tours, int* is_bad, u32 count, u32 size, u32 nodes) {
    const u32 index = blockIdx.x * blockDim.x + threadIdx.x;
    if (index >= count) return;
    const i64* row = given + (u64)index * size;
    u16* tour = tours + (u64)index * nodes;
    for (u32 place = 0; place < nodes; ++place) tour[place] = 0;
    u32 distinct = 0;
    for (u32 place = 0; place < size; ++place) {
        TURN(0, 0);
        const i64 node = row[place];
        if (node < 0 || node >= size || tour[node]) continue;
        tour[node] = 1;
        ++distinct;
    }
    is_bad[index] = distinct < size;
    tour[0] = 0;
    for (u32 place = 0; place < size; ++place) tour[nodes - size + place] = nodes - size + (u16)row[place];
}

// One warp for each problem.
extern "C" __global__ void survey_costs(const double* __restrict__ block, const double* __restrict__ caps, double* survey, u32 nodes) {
    const double infinity = __longlong_as_double(0x7FF0000000000000ll);
    const double* costs = block + (u64)blockIdx.x * nodes * nodes;
    const double cap = caps[blockIdx.x];
    double lowest = infinity;
    double highest = -infinity;
    bool has_fraction = false;
    bool is_bad = false;
    for_nodes(nodes * nodes, [&](u32 cell) { return costs[cell]; }, [&](u32 cell, double cost) {
        if (cell % (nodes + 1) == 0) return;
        if (cost >= -LARGEST_COST && cost <= cap) {
            lowest = lesser(lowest, cost);
            highest = greater(highest, cost);
            has_fraction |= cost != floor(cost);
        } else {
            is_bad |= !(fabs(cost) <= LARGEST_COST || cost == infinity);
        }
    });
    lowest = warp_min(lowest);
    highest = warp_max(highest);
    has_fraction = __ballot_sync(ALL_LANES, has_fraction);
    is_bad = __ballot_sync(ALL_LANES, is_bad);
    if (threadIdx.x) return;
    double* found = survey + (u64)blockIdx.x * SURVEY_WIDTH;
    found[LOWEST] = lowest;
    found[HIGHEST] = highest;
    found[IS_WHOLE] = !has_fraction;
    found[IS_BAD] = is_bad;
}

// One warp for each problem.
extern "C" __global__ void encode_costs(
    const double* __restrict__ block, const double* __restrict__ survey, const double* __restrict__ scales,
    const i64* __restrict__ facts, i64* __restrict__ codes, u32 nodes
) {
    const u64 problem = blockIdx.x;
    const u64 first = problem * nodes * nodes;
    const double lowest = survey[problem * SURVEY_WIDTH + LOWEST];
    const double highest = survey[problem * SURVEY_WIDTH + HIGHEST];
    const double scale = scales[problem];
    const i64 forbidden = facts[problem * FACTS_WIDTH + FORBIDDEN];
    for_nodes(nodes * nodes, [&](u32 cell) { return block[first + cell]; }, [&](u32 cell, double cost) {
        const bool is_allowed = cost >= lowest && cost <= highest && cell % (nodes + 1);
        codes[first + cell] = is_allowed ? (i64)((cost - lowest) * scale) : forbidden;
    });
}

__device__ __forceinline__ u32 wrapped(u32 place, u32 nodes) { return place < nodes ? place : place - nodes; }

__device__ __forceinline__ double cost_from(const double* costs, const u16* tour, u32 first, u32 nodes) {
    double cost = 0;
    for (u32 place = first; place < first + nodes; ++place) {
        TURN(1, 0);
        const u32 tail_place = wrapped(place, nodes);
        cost += costs[tour[tail_place] * nodes + tour[wrapped(tail_place + 1, nodes)]];
    }
    return cost;
}

// One thread for each kept tour, since the order of a sum of floats matters.
extern "C" __global__ void keep_cheapest(
    const double* __restrict__ block, const u16* __restrict__ offered, u16* kept, double* kept_costs,
    u32 count, u32 slots, u32 each, u32 nodes
) {
    const u64 index = blockIdx.x * blockDim.x + threadIdx.x;
    if (index >= count) return;
    const double* costs = block + (u64)((u32)index / slots) * nodes * nodes;
    u16* tour = kept + index * nodes;
    double cheapest = cost_from(costs, tour, 0, nodes);
    for (u32 number = 0; number < each; ++number) {
        TURN(0, 0);
        const u16* offer = offered + (index * each + number) * nodes;
        u32 first = 0;
        while (offer[first] != tour[0]) ++first;
        const double cost = cost_from(costs, offer, first, nodes);
        if (!(cost <= cheapest)) continue;
        cheapest = cost;
        for (u32 place = 0; place < nodes; ++place) tour[place] = offer[wrapped(first + place, nodes)];
    }
    kept_costs[index] = cheapest;
}

// A thread takes problem after problem. Its table's cells lie `threads` apart, so that neighbours touch neighbours.
extern "C" __global__ void solve_by_subsets(
    const i64* __restrict__ all_codes, i64* facts, u16* tours, i64* __restrict__ tables, u32 count, u32 nodes, u32 threads
) {
    const u32 thread = blockIdx.x * blockDim.x + threadIdx.x;
    if (thread >= threads) return;
    auto cheapest = [&](u32 subset, u32 head) -> i64& { return tables[(u64)(subset * nodes + head) * threads + thread]; };
    const u32 everyone = (1u << (nodes - 1)) - 1;
    for (u64 problem = thread; problem < count; problem += threads) {
        const i64* codes = all_codes + problem * nodes * nodes;
        for (u32 head = 0; head < nodes; ++head) cheapest(0, head) = codes[head];
        for (u32 subset = 1; subset <= everyone; ++subset) {
            for (u32 head = 0; head < nodes; ++head) {
                if (subset << 1 >> head & 1) continue;
                TURN(0, 0);
                i64 lowest = 1ll << 62;
                for (u32 members = subset; members; members &= members - 1) {
                    TURN(1, 0);
                    const u32 last = __ffs(members);
                    lowest = lesser(lowest, cheapest(subset ^ 1u << (last - 1), last) + codes[last * nodes + head]);
                }
                cheapest(subset, head) = lowest;
            }
        }
        facts[problem * FACTS_WIDTH + BOUND] = cheapest(everyone, 0);
        u16* tour = tours + problem * nodes;
        u32 subset = everyone;
        u32 head = 0;
        tour[0] = 0;
        for (u32 place = nodes - 1; place; --place) {
            for (u32 members = subset; members; members &= members - 1) {
                const u32 last = __ffs(members);
                const u32 rest = subset ^ 1u << (last - 1);
                if (cheapest(rest, last) + codes[last * nodes + head] != cheapest(subset, head)) continue;
                tour[place] = head = last;
                subset = rest;
                break;
            }
        }
    }
}
