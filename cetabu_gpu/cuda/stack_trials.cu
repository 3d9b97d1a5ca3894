// The ways to a new tour: CE's start, a crossing and a kick. The twin is cpu_fallback/stacks/trials.py.

// In shared memory, but for the total.
struct Member {
    u16* order;
    u16* position;
    u16* mate_position;
    u32* woken;  // a word for each lane's waiting bits
    int total;
};

// The model's rows have that width.
__device__ __forceinline__ void sample_start(const Graph& graph, const u32* model, u32 width, bool is_guided, Trial& trial, u64 key) {
    const u32 nodes = graph.nodes;
    const u32 lane = lane_number();
    fill_nodes(nodes, trial.position, (u16)UNVISITED);
    u32 node = below(key, 0, nodes);
    for (u32 place = 0; place < nodes; ++place) {
        TURN(0, 0);
        __syncwarp();
        if (!lane) {
            trial.order[place] = node;
            trial.position[node] = place;
        }
        __syncwarp();
        const u32 entry = model[node * width + lane % GUIDES];
        const bool is_open = lane < GUIDES && trial.position[head_of(entry)] == UNVISITED;
        const u32 through_lane = running_sum<GUIDES>(!is_open ? 0 : is_guided ? value_of(entry) : 1 << (GUIDES - 1 - lane));
        const u32 total = __shfl_sync(ALL_LANES, through_lane, GUIDES - 1);
        if (total) {
            node = head_of(__shfl_sync(ALL_LANES, entry, first_lane_where(through_lane > below(key, place + 1, total))));
        } else {
            auto open_arc = [&](u32 head) -> u32 { return trial.position[head] == UNVISITED ? entry_of(graph.cost(node, head), head) : NO_KEY; };
            node = head_of(next_key(nodes, open_arc, 0));
        }
    }
}

__device__ __forceinline__ void write_crossing(const Member& member, Trial& trial, u64 key) {
    const u32 nodes = trial.nodes;
    const u32 start = below(key, 0, nodes);
    const u32 shortest = greater(2u, nodes / SHORTEST_CROSSED);
    const u32 length = shortest + below(key, 1, nodes / 2 - shortest + 1);
    auto steps_in_mate = [&](u32 node) { return wrapped(member.mate_position[node] + nodes - start, nodes); };
    for_nodes(nodes, steps_in_mate, [&](u32 node, u32 steps) {
        if (steps < length) trial.order[steps] = node;
    });
    __syncwarp();
    const u32 origin = member.position[trial.order[length - 1]];
    u32 filled = length;
#pragma unroll 1
    for (u32 turn_start = 0; turn_start < nodes; turn_start += NODES_A_LANE * WARP) {
        TURN(0, 0);
        const u32 first = turn_start + NODES_A_LANE * lane_number();
        u32 others[NODES_A_LANE];
        u32 count = 0;
#pragma unroll
        for (u32 step = 0; step < NODES_A_LANE; ++step) {
            const u32 node = member.order[first + step < nodes ? wrapped(origin + first + step, nodes) : origin];
            others[step] = steps_in_mate(node) >= length ? node : UNVISITED;
            count += others[step] != UNVISITED;
        }
        filled += running_sum(count);
        u32 place = filled - count;
#pragma unroll
        for (u32 step = 0; step < NODES_A_LANE; ++step) {
            if (others[step] != UNVISITED) trial.order[place++] = others[step];
        }
        filled = __shfl_sync(ALL_LANES, filled, WARP - 1);
    }
}

__device__ __forceinline__ void write_kick(const Member& member, Trial& trial, u64 key) {
    const u32 nodes = trial.nodes;
    const u32 longest = lesser((u32)LONGEST_KICKED, (nodes - 1) / 3);
    const u32 drawn = below(key, lane_number(), lane_number() ? longest : nodes);  // each of four lanes makes one draw
    const u32 start = __shfl_sync(ALL_LANES, drawn, 0);
    const u32 first = 1 + __shfl_sync(ALL_LANES, drawn, 1);
    const u32 second = 1 + __shfl_sync(ALL_LANES, drawn, 2);
    const u32 third = 1 + __shfl_sync(ALL_LANES, drawn, 3);
    auto node_for = [&](u32 place) {
        u32 source = place;
        if (place < third) source += first + second;
        else if (place < third + second) source += first - third;
        else if (place < third + second + first) source -= second + third;
        return member.order[wrapped(start + source, nodes)];
    };
    for_nodes(nodes, node_for, [&](u32 place, u16 node) { trial.order[place] = node; });
}

__device__ __forceinline__ bool has_arc(const u16* position, u32 tail, u32 head, u32 nodes) {
    return position[head] == wrapped(position[tail] + 1, nodes);
}

enum Change { NEW_START, CROSSING, KICK };

// The trial of a new start has its order already, and always replaces the member.
__device__ __forceinline__ void try_change(const Graph& graph, Member& member, Trial& trial, Change change, u64 key) {
    const u32 nodes = graph.nodes;
    if (change == CROSSING) write_crossing(member, trial, key);
    if (change == KICK) write_kick(member, trial, key);
    member.woken[lane_number()] = 0;
    const u16* mate_position = change == CROSSING ? member.mate_position : member.position;
    lay_out(graph, trial, [&](u32 tail, u32 head) {
        if (change != NEW_START && (has_arc(member.position, tail, head, nodes) || has_arc(mate_position, tail, head, nodes))) return;
        atomicOr(member.woken + tail / WARP, 1u << tail % WARP);
        atomicOr(member.woken + head / WARP, 1u << head % WARP);
    });
    trial.waiting = member.woken[lane_number()];
    descend(graph, trial);
    if (change == NEW_START || trial.total <= member.total) {
        member.total = trial.total;
        for_nodes(nodes, [&](u32 node) { return trial.position[node]; }, [&](u32 node, u16 place) {
            member.position[node] = place;
            member.order[place] = node;
        });
    }
    __syncwarp();
}
