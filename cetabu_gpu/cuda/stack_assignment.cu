// The assignment relaxation and its cheap proof, with one warp for each problem. A lane holds every 32nd column.
// The twins are in cpu_fallback/stacks: assignment.py and branching.py.

struct Matching {
    i64* codes;
    i64 forbidden;
    u32 nodes;
    i64* column;  // these are in shared memory
    i64* label;
    short* predecessor;
    short* via;
    short* locked;
};

__device__ __forceinline__ Matching matching_of(i64* all_codes, const i64* facts, u32 nodes) {
    i64* wide = (i64*)shared_words + (DEEPEST + 1) * LEVEL_WIDTH;
    short* narrow = (short*)(wide + 2 * nodes);
    i64* codes = all_codes + (u64)blockIdx.x * nodes * nodes;
    return Matching{codes, facts[FORBIDDEN], nodes, wide, wide + nodes, narrow, narrow + nodes, narrow + 2 * nodes};
}

// Returns the path's length or NO_PATH, and takes the rows that it scans off `scans`.
__device__ __forceinline__ i64 augment(const Matching& matching, int root, i64 base, i64 limit, int& scans) {
    const u32 nodes = matching.nodes;
    for_nodes(nodes, [&](u32 head) { return matching.locked[head]; }, [&](u32 head, short locked) {
        matching.label[head] = locked ? -1 : UNREACHED;
    });
    int tail = root;
    int head = FREE;
    i64 length;
    while (true) {
        const i64* row = matching.codes + tail * nodes;
        u64 own_lowest = UNREACHED;
        u32 own_nearest = 0;
        for_nodes(nodes, [&](u32 other) { return row[other]; }, [&](u32 other, i64 code) {
            i64 label = matching.label[other];
            if (code < matching.forbidden) {
                const i64 offered = 2 * (base + code - matching.column[other]) + (matching.predecessor[other] != FREE);
                if (offered < label) {
                    matching.label[other] = label = offered;
                    matching.via[other] = head;
                }
            }
            if ((u64)label >= own_lowest) return;
            own_lowest = label;
            own_nearest = other;
        });
        --scans;
        const u64 lowest = warp_min(own_lowest);
        length = lowest >> 1;
        if (length >= limit) return NO_PATH;
        head = warp_min(own_lowest == lowest ? own_nearest : nodes);
        if (!(lowest & 1)) break;
        if (head % WARP == lane_number()) matching.label[head] = ~length;
        tail = matching.predecessor[head];
        base = length - matching.codes[tail * nodes + head] + matching.column[head];
    }
    __syncwarp();
    for_nodes(nodes, [&](u32 other) { return matching.label[other]; }, [&](u32 other, i64 label) {
        if (label < 0 && !matching.locked[other]) matching.column[other] -= length - ~label;
    });
    if (!lane_number()) {
        for (; matching.via[head] != FREE; head = matching.via[head]) {
            TURN(0, 0);
            matching.predecessor[head] = matching.predecessor[matching.via[head]];
        }
        matching.predecessor[head] = root;
    }
    __syncwarp();
    return length;
}

__device__ __forceinline__ i64 reduce_columns(const Matching& matching) {
    const u32 nodes = matching.nodes;
    fill_nodes(nodes, matching.predecessor, (short)FREE);
    fill_nodes(nodes, matching.locked, (short)0);
    fill_nodes(nodes, matching.column, matching.forbidden);
    for (u32 tail = 0; tail < nodes; ++tail) {
        auto code_to = [&](u32 head) { return matching.codes[tail * nodes + head]; };
        u64 lowest = matching.forbidden;
        for_nodes(nodes, code_to, [&](u32, i64 code) { lowest = lesser(lowest, (u64)code); });
        lowest = warp_min(lowest);
        for_nodes(nodes, code_to, [&](u32 head, i64 code) { matching.column[head] = lesser(matching.column[head], code - (i64)lowest); });
    }
    i64 total = 0;
    for_nodes(nodes, [&](u32 head) { return matching.column[head]; }, [&](u32, i64 potential) { total += potential; });
    __syncwarp();
    return warp_sum(total);
}

__device__ __forceinline__ int ceiling_of(u32 nodes) { return lesser((1u << COST_BITS) - 1, (1u << TOTAL_BITS) / nodes); }

__device__ __forceinline__ u32 choose_shift(const Matching& matching, const i64* row, i64 usable) {
    const u32 nodes = matching.nodes;
    i64 highest = 0;
    int unusable = 0;
    for (u32 tail = 0; tail < nodes; ++tail) {
        for_nodes(nodes, [&](u32 head) { return matching.codes[tail * nodes + head]; }, [&](u32 head, i64 code) {
            if (code < usable) highest = greater(highest, code - row[tail] - matching.column[head]);
            else ++unusable;
        });
    }
    highest = warp_max(highest);
    const u32 penalty = warp_sum(unusable) > (int)nodes ? PENALTY_BITS : 0;
    u32 shift = 0;
    while (highest >> shift >= ceiling_of(nodes) >> penalty) ++shift;
    return shift;
}

extern "C" __global__ void assign(i64* all_codes, i64* all_facts, i64* rows, i64* columns, int* predecessors, u32 nodes) {
    i64* facts = all_facts + (u64)blockIdx.x * FACTS_WIDTH;
    const u64 first = (u64)blockIdx.x * nodes;
    const Matching matching = matching_of(all_codes, facts, nodes);
    i64 floor = reduce_columns(matching);
    int scans = 0;
    for (u32 root = 0; root < nodes; ++root) {
        const i64 length = augment(matching, root, 0, matching.forbidden - floor, scans);
        floor = length == NO_PATH ? matching.forbidden : floor + length;
        if (length == NO_PATH) break;
    }
    if (!lane_number()) {
        facts[FLOOR] = facts[BOUND] = floor;
        facts[IS_DONE] = floor == matching.forbidden;
    }
    if (floor == matching.forbidden) return;
    for_nodes(nodes, [&](u32 head) { return matching.predecessor[head]; }, [&](u32 head, short tail) {
        predecessors[first + head] = tail;
        columns[first + head] = matching.column[head];
        rows[first + tail] = matching.codes[tail * nodes + head] - matching.column[head];
    });
    __syncwarp();
    const u32 shift = choose_shift(matching, rows + first, facts[USABLE]);
    if (!lane_number()) facts[SEARCH_SHIFT] = shift;
}

__device__ __forceinline__ i64 cutoff_of(i64 total, const i64* facts) {
    if (total >= facts[FORBIDDEN]) return facts[FORBIDDEN];
    const i64 cost = total + facts[OFFSET];
    return total - (lesser(total, greater(cost, -cost)) >> facts[TOLERANCE_SHIFT]);
}

template <typename Cost>
__device__ __forceinline__ Cost total_of(const Cost* costs, const u16* tour, u32 nodes) {
    Cost total = 0;
    auto leaving = [&](u32 place) { return costs[tour[place] * nodes + tour[wrapped(place + 1, nodes)]]; };
    for_nodes(nodes, leaving, [&](u32, Cost cost) { total += cost; });
    return warp_sum(total);
}

struct Cycle {
    u32 node, size, among;
};

// One lane follows the cycles.
__device__ __forceinline__ Cycle tightest_cycle(const Matching& matching) {
    short* seen = matching.via;
    fill_nodes(matching.nodes, seen, (short)0);
    __syncwarp();
    Cycle chosen{0, 0, 0};
    u32 fewest = matching.nodes + 1;
    for (u32 start = 0; start < matching.nodes && !lane_number(); ++start) {
        u32 size = 0;
        u32 free = 0;
        for (u32 node = start; !seen[node]; node = matching.predecessor[node]) {
            TURN(0, 0);
            seen[node] = 1;
            ++size;
            free += !matching.locked[node];
        }
        chosen.among += size > 0;
        if (!size || free >= fewest) continue;
        fewest = free;
        chosen.node = start;
        chosen.size = size;
    }
    __syncwarp();
    return Cycle{__shfl_sync(ALL_LANES, chosen.node, 0), __shfl_sync(ALL_LANES, chosen.size, 0), __shfl_sync(ALL_LANES, chosen.among, 0)};
}

__device__ __forceinline__ void restore(const Matching& matching, const int* predecessor, const i64* column) {
    __syncwarp();
    copy_nodes(matching.nodes, predecessor, matching.predecessor);
    copy_nodes(matching.nodes, column, matching.column);
    __syncwarp();
}

// Each lane has a copy of the present level. Those above it are in shared memory.
struct Level {
    i64 spent, cursor, left, barred;
};
static_assert(sizeof(Level) == 8 * LEVEL_WIDTH, "the host sizes the shared memory by it");

// Returns the limit, which each tour lowers.
__device__ __forceinline__ i64 explore(
    const Matching& matching, const i64* facts, u16* tour, int* saved_predecessors, i64* saved_columns, i64 limit, int& scans
) {
    const u32 nodes = matching.nodes;
    const bool is_first_lane = !lane_number();
    Level* levels = (Level*)shared_words;
    Level level{0, 0, 0, NOT_BARRED};
    bool is_entering = true;
    for (int depth = 0; depth >= 0;) {
        TURN(0, 2);
        int* saved_predecessor = saved_predecessors + depth * nodes;
        i64* saved_column = saved_columns + depth * nodes;
        bool is_leaving = false;
        if (is_entering) {
            is_entering = false;
            const Cycle cycle = tightest_cycle(matching);
            level = Level{level.spent, cycle.node, cycle.size, NOT_BARRED};
            is_leaving = cycle.among == 1 || depth == DEEPEST;
            if (cycle.among == 1) {
                for (u32 place = nodes, node = 0; place && is_first_lane; node = matching.predecessor[node]) tour[--place] = node;
                limit = cutoff_of(facts[FLOOR] + level.spent, facts) - facts[FLOOR];
            } else if (depth == DEEPEST) {
                scans = 0;
            } else {
                copy_nodes(nodes, matching.predecessor, saved_predecessor);
                copy_nodes(nodes, matching.column, saved_column);
            }
        } else {
            const u32 head = level.cursor;
            const int tail = saved_predecessor[head];
            i64& code = matching.codes[tail * nodes + head];
            if (level.barred != NOT_BARRED && is_first_lane) {
                code = level.barred;
                matching.locked[head] = depth + 1;
            }
            level.barred = NOT_BARRED;
            __syncwarp();
            is_leaving = !level.left || scans <= 0 || level.spent >= limit;
            if (is_leaving) {
                for_nodes(nodes, [&](u32 node) { return matching.locked[node]; }, [&](u32 node, short locked) {
                    if (locked > depth) matching.locked[node] = 0;
                });
            } else if (matching.locked[head]) {
                level.cursor = tail;
                --level.left;
            } else {
                level.barred = code;
                restore(matching, saved_predecessor, saved_column);
                if (is_first_lane) {
                    code = matching.forbidden;
                    matching.predecessor[head] = FREE;
                    levels[depth] = level;
                }
                __syncwarp();
                const i64 length = augment(matching, tail, matching.column[head] - level.barred, limit - level.spent, scans);
                is_entering = length != NO_PATH;
                depth += is_entering;
                level.spent += is_entering ? length : 0;
            }
        }
        __syncwarp();
        if (is_leaving && --depth >= 0) level = levels[depth];
    }
    return limit;
}

extern "C" __global__ void branch_on_assignments(
    i64* all_codes, i64* all_facts, const i64* columns, const int* predecessors, u16* tours,
    int* saved_predecessors, i64* saved_columns, u32 nodes, u32 most_cycles, u32 most_scans
) {
    i64* facts = all_facts + (u64)blockIdx.x * FACTS_WIDTH;
    if (facts[IS_DONE]) return;
    const u64 first = (u64)blockIdx.x * nodes;
    const Matching matching = matching_of(all_codes, facts, nodes);
    const i64 floor = facts[FLOOR];
    u16* tour = tours + first;
    fill_nodes(nodes, matching.locked, (short)0);
    restore(matching, predecessors + first, columns + first);
    int scans = tightest_cycle(matching).among <= most_cycles ? most_scans : 0;
    i64 gap = cutoff_of(total_of(matching.codes, tour, nodes), facts) - floor;
    const i64 mean_arc = floor / nodes;
    i64 limit = 1 + mean_arc / FIRST_LIMIT_DIVISOR;
    i64 proven = 0;
    for (; scans > 0 && proven < gap && proven <= mean_arc * LAST_LIMIT; limit *= 2) {
        restore(matching, predecessors + first, columns + first);
        const i64 reached = explore(
            matching, facts, tour, saved_predecessors + first * DEEPEST, saved_columns + first * DEEPEST, lesser(limit, gap), scans
        );
        if (scans > 0) proven = greater(proven, reached);
        gap = cutoff_of(total_of(matching.codes, tour, nodes), facts) - floor;
    }
    __syncwarp();
    if (lane_number()) return;
    facts[BOUND] = floor + proven;
    facts[IS_DONE] = proven >= gap;
}
