// The sparse graph of each problem, with one warp for each row. The twin is cpu_fallback/stacks/lists.py.

__device__ __forceinline__ u32 head_of(u32 entry) { return entry & ((1u << HEAD_BITS) - 1); }
__device__ __forceinline__ int value_of(u32 entry) { return entry >> HEAD_BITS; }
__device__ __forceinline__ u32 entry_of(u32 value, u32 head) { return value << HEAD_BITS | head; }

// The lowest key of a row that is `least` or more, or NO_KEY.
template <typename KeyOf>
__device__ __forceinline__ u32 next_key(u32 nodes, KeyOf key_of, u32 least) {
    u32 lowest = NO_KEY;
    for_nodes(nodes, key_of, [&](u32, u32 key) { lowest = key < least ? lowest : lesser(lowest, key); });
    return warp_min(lowest);
}

// Returns the guide whose rank is the lane's number.
__device__ __forceinline__ u32 list_guides(const double* weights, u32 nodes, u32 tail, u32 salt) {
    const u32 lightest = (1u << COST_BITS) - 1;
    auto key_of = [&](u32 head) -> u32 {
        const double weight = weights[head];
        if (head == tail || !(weight > 0)) return NO_KEY;
        return entry_of(lightest - (u32)(__double_as_longlong(weight) >> (63 - COST_BITS)), head ^ salt);
    };
    u32 ranked = NO_KEY;
    for (u32 rank = 0, least = 0; rank < GUIDES; ++rank) {
        const u32 key = next_key(nodes, key_of, least);
        if (rank == lane_number()) ranked = key;
        least = key + 1;
    }
    const u32 top = lightest - value_of(__shfl_sync(ALL_LANES, ranked, 0));
    if (ranked == NO_KEY) return 0;
    const u32 level = lightest - value_of(ranked);
    const u32 halvings = lesser(31u, (top >> MANTISSA_BITS) - (level >> MANTISSA_BITS));
    const u32 mantissa = 1u << MANTISSA_BITS | (level & ((1u << MANTISSA_BITS) - 1));
    return entry_of(mantissa << MANTISSA_BITS >> halvings, head_of(ranked ^ salt));
}

extern "C" __global__ void list_arcs(
    const i64* __restrict__ all_codes, const i64* __restrict__ all_facts, const i64* __restrict__ rows, const i64* __restrict__ columns,
    const double* __restrict__ priors, int* all_costs, u32* lists, u32* guides, u32 count, u32 nodes, u32 has_prior
) {
    const u64 row = blockIdx.x * (blockDim.x / WARP) + threadIdx.x / WARP;
    const u32 problem = (u32)row / nodes;
    const u32 tail = (u32)row % nodes;
    const i64* facts = all_facts + (u64)problem * FACTS_WIDTH;
    if (problem >= count || facts[IS_DONE]) return;
    const i64* column = columns + (u64)problem * nodes;
    int* costs = all_costs + row * nodes;
    for_nodes(nodes, [&](u32 head) { return all_codes[row * nodes + head]; }, [&](u32 head, i64 code) {
        costs[head] = code < facts[USABLE] ? (code - rows[row] - column[head]) >> facts[SEARCH_SHIFT] : ceiling_of(nodes);
    });
    __syncwarp();
    const u32 lane = lane_number();
    const u32 salt = tail * 0x9E3779B1u >> (32 - HEAD_BITS);
    auto key_of = [&](u32 head) -> u32 { return head == tail ? NO_KEY : entry_of(costs[head], head ^ salt); };
    const u32 guide = has_prior ? list_guides(priors + row * nodes, nodes, tail, salt) : 0;
    if (has_prior && lane < GUIDES) guides[row * GUIDES + lane] = guide;
    const u32 promoted = lane < PROMOTED && value_of(guide) ? key_of(head_of(guide)) : NO_KEY;
    u32 ranked = 0;
    for (u32 rank = 0, least = 0; rank < LISTED; ++rank) {
        u32 key = warp_min(rank >= LISTED - PROMOTED && promoted >= least ? promoted : (u32)NO_KEY);
        if (key == NO_KEY) key = next_key(nodes, key_of, least);
        if (key != NO_KEY) least = key + 1;
        if (rank == lane) ranked = (least - 1) ^ salt;
    }
    if (lane < LISTED) lists[row * LISTED + lane] = ranked;
}
