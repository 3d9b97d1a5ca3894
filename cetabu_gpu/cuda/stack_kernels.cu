// A block solves one problem, and each of its warps holds one tour. The twin is cpu_fallback/stacks/population.py.
// Shared memory holds the lists, each warp's tours, and the costs where they fit. stack_layout.py sizes it.

// Words of each warp's share.
__device__ __forceinline__ u32 warp_words(u32 nodes) { return WARP + nodes + (5 * nodes + 1) / 2; }

// With the costs in shared memory or not. The compiler then knows where each pointer leads.
template <bool are_costs_shared>
__device__ __forceinline__ Graph load_graph(const int* all_costs, const u32* all_lists, u64 problem, u32 nodes) {
    const int* costs = all_costs + problem * nodes * nodes;
    int* shared_costs = (int*)shared_words + nodes * LISTED + blockDim.x / WARP * warp_words(nodes);
    for (u32 cell = threadIdx.x; cell < nodes * LISTED; cell += blockDim.x) {
        TURN(0, 2);
        shared_words[cell] = all_lists[problem * nodes * LISTED + cell];
    }
    for (u32 cell = threadIdx.x; are_costs_shared && cell < nodes * nodes; cell += blockDim.x) {
        TURN(0, 3);
        shared_costs[cell] = costs[cell];
    }
    __syncthreads();
    return Graph{are_costs_shared ? shared_costs : costs, shared_words, nodes};
}

__device__ __forceinline__ void place_tours(u32 nodes, Trial& trial, Member& member) {
    u32* words = shared_words + nodes * LISTED + threadIdx.x / WARP * warp_words(nodes);
    u16* narrow = (u16*)(words + WARP + nodes);
    trial = Trial{narrow, narrow + nodes, (int*)words + WARP, nodes, 0, 0, 0};
    member = Member{narrow + 2 * nodes, narrow + 3 * nodes, narrow + 4 * nodes, words, 0};
}

__device__ __forceinline__ void number_nodes(u32 nodes, const u16* order, u16* position) {
    for_nodes(nodes, [&](u32 place) { return order[place]; }, [&](u32 place, u16 node) { position[node] = place; });
}

__device__ __forceinline__ void load_member(u32 nodes, const u16* order, Member& member) {
    for_nodes(nodes, [&](u32 place) { return order[place]; }, [&](u32 place, u16 node) {
        member.order[place] = node;
        member.position[node] = place;
    });
    __syncwarp();
}

struct SearchEffort {
    u32 crossings, kicks, most_rounds, patience, agreed_patience;
};

// The work of one warp.
__device__ __forceinline__ void end_round(
    i64* facts, const u16* members, const int* totals, u32 size, u32 nodes, const SearchEffort& effort, u16* tour
) {
    auto total_at = [&](u32 index) { return totals[index]; };
    u64 lowest = ~0ull;
    for_nodes(size, total_at, [&](u32 index, int total) { lowest = lesser(lowest, (u64)total << 32 | index); });
    lowest = warp_min(lowest);
    const int best = lowest >> 32;
    int agreeing = 0;
    for_nodes(size, total_at, [&](u32, int total) { agreeing += total == best; });
    const u32 patience = 2 * (u32)warp_sum(agreeing) >= size ? effort.agreed_patience : effort.patience;
    copy_nodes(nodes, members + (u32)lowest * nodes, tour);
    if (lane_number()) return;
    facts[IDLE_ROUNDS] = facts[ROUND] > 0 && best == facts[BEST] ? facts[IDLE_ROUNDS] + 1 : 0;
    facts[BEST] = best;
    facts[ROUND] += 1;
    const bool meets_bound = best <= (facts[BOUND] - facts[FLOOR]) >> facts[SEARCH_SHIFT];
    facts[IS_DONE] = meets_bound || facts[IDLE_ROUNDS] >= patience || facts[ROUND] > effort.most_rounds;
}

#define BREED_PARAMETERS                                                                                                 \
    i64 *all_facts, u16 *tours, const int *__restrict__ all_costs, const u32 *__restrict__ all_lists,                    \
    const u32 *__restrict__ guides, const u16 *__restrict__ starts, u16 *all_members, int *all_totals, u64 key,          \
    u32 nodes, u32 has_prior, u32 start_count, u32 size, u32 crossings, u32 kicks, u32 most_rounds, u32 patience,        \
    u32 agreed_patience, u32 rounds
#define BREED_ARGUMENTS                                                                                                  \
    all_facts, tours, all_costs, all_lists, guides, starts, all_members, all_totals, key,                                \
    nodes, has_prior, start_count, size, crossings, kicks, most_rounds, patience, agreed_patience, rounds

template <bool are_costs_shared>
__device__ __forceinline__ void breed_block(BREED_PARAMETERS) {
    const u64 problem = blockIdx.x;
    i64* facts = all_facts + problem * FACTS_WIDTH;
    if (facts[IS_DONE]) return;
    const Graph graph = load_graph<are_costs_shared>(all_costs, all_lists, problem, nodes);
    Trial trial;
    Member member;
    place_tours(nodes, trial, member);
    for (u32 done = 0; done < rounds && !facts[IS_DONE]; ++done) {
        const u32 round = facts[ROUND];
        const u32 parents = (2 * blockIdx.x + (~round & 1)) * size;
        const u32 children = (2 * blockIdx.x + (round & 1)) * size;
        for (u32 index = threadIdx.x / WARP; index < size; index += blockDim.x / WARP) {
            const u64 member_key = mix(mix(key, round), index);
            if (round) {
                const u32 mate = wrapped(index + 1 + below(mix(key, round), size, size - 1), size);
                number_nodes(nodes, all_members + (u64)(parents + mate) * nodes, member.mate_position);
                load_member(nodes, all_members + (u64)(parents + index) * nodes, member);
                member.total = all_totals[parents + index];
            } else if (index <= start_count) {
                copy_nodes(nodes, index ? starts + (problem * start_count + index - 1) * nodes : tours + problem * nodes, trial.order);
            } else {
                const bool is_guided = has_prior && index % 2;
                const u32* model = is_guided ? guides + problem * nodes * GUIDES : all_lists + problem * nodes * LISTED;
                sample_start(graph, model, is_guided ? GUIDES : LISTED, is_guided, trial, member_key);
            }
            for (u32 change = 0; change < (round ? crossings + kicks : 1); ++change) {
                try_change(graph, member, trial, !round ? NEW_START : change < crossings ? CROSSING : KICK, mix(member_key, change));
            }
            copy_nodes(nodes, member.order, all_members + (u64)(children + index) * nodes);
            if (!lane_number()) all_totals[children + index] = member.total;
            __syncwarp();
        }
        __syncthreads();
        if (threadIdx.x < WARP) {
            const SearchEffort effort{crossings, kicks, most_rounds, patience, agreed_patience};
            end_round(facts, all_members + (u64)children * nodes, all_totals + children, size, nodes, effort, tours + problem * nodes);
        }
        __syncthreads();
    }
}

#define SEARCH_KERNEL extern "C" __global__ __launch_bounds__(MOST_WARPS * WARP, SEARCH_BLOCKS) void

SEARCH_KERNEL breed(BREED_PARAMETERS) { breed_block<false>(BREED_ARGUMENTS); }
SEARCH_KERNEL breed_in_shared(BREED_PARAMETERS) { breed_block<true>(BREED_ARGUMENTS); }

#define KICK_PARAMETERS                                                                                                  \
    const i64 *__restrict__ all_facts, const int *__restrict__ all_costs, const u32 *__restrict__ all_lists,             \
    u16 *tours, u64 key, u32 nodes, u32 each, u32 blocks_each, u32 first_step, u32 last_step
#define KICK_ARGUMENTS all_facts, all_costs, all_lists, tours, key, nodes, each, blocks_each, first_step, last_step

// Several blocks may share the tours of a problem.
template <bool are_costs_shared>
__device__ __forceinline__ void kick_block(KICK_PARAMETERS) {
    const u64 problem = blockIdx.x / blocks_each;
    if (all_facts[problem * FACTS_WIDTH + IS_DONE]) return;
    const Graph graph = load_graph<are_costs_shared>(all_costs, all_lists, problem, nodes);
    Trial trial;
    Member member;
    place_tours(nodes, trial, member);
    const u32 warps = blockDim.x / WARP;
    for (u32 index = blockIdx.x % blocks_each * warps + threadIdx.x / WARP; index < each; index += blocks_each * warps) {
        u16* tour = tours + (problem * each + index) * nodes;
        if (first_step) {
            load_member(nodes, tour, member);
            member.total = total_of(graph.costs, member.order, nodes);
        } else {
            copy_nodes(nodes, tour, trial.order);
        }
        for (u32 step = first_step; step < last_step; ++step) try_change(graph, member, trial, step ? KICK : NEW_START, mix(key, step));
        copy_nodes(nodes, member.order, tour);
        __syncwarp();
    }
}

SEARCH_KERNEL kick_tours(KICK_PARAMETERS) { kick_block<false>(KICK_ARGUMENTS); }
SEARCH_KERNEL kick_tours_in_shared(KICK_PARAMETERS) { kick_block<true>(KICK_ARGUMENTS); }
