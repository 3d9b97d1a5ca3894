// Sampling and scoring tours that keep precedences and windows.

// The lowest unvisited node above this one. The last node counts as unvisited, so there is one.
__device__ __forceinline__ u32 next_unvisited(Unvisited unvisited, u32 node, u32 loop, u32& turns) {
    u32 index = (node + 1) >> 5;
    u32 word = unvisited.word(index) & (~0u << ((node + 1) & 31));
    for (; !word; ++turns) {
        TURN(1, loop);
        word = unvisited.word(++index);
    }
    return index * 32 + __ffs(word) - 1;
}

// The first few unvisited nodes, which are the most urgent. The last node fills the places that are left.
struct Urgent {
    u32 nodes[LOOK_AHEAD];

    // Lists them anew. No node up to `visited` is unvisited.
    __device__ __forceinline__ void find(Unvisited unvisited, u32 visited, u32 last, u32& turns) {
#pragma unroll
        for (u32 rank = 0; rank < LOOK_AHEAD; ++rank) {
            if (visited != last) visited = next_unvisited(unvisited, visited, 1 + rank, turns);
            nodes[rank] = visited;
        }
    }
};

// Whether the arc is allowed and on time, and leaves time for the urgent stops. Predecessors are not looked at.
__device__ __forceinline__ bool is_in_reach(const Rules& rules, const Urgent& urgent, const State& state, u32 node) {
    if (rules.costs[arc(rules, state.here, node)] >= rules.forbidden) return false;
    if (!rules.is_timed) return true;
    i64 clock = state.clock;
    bool is_late = misses_window(rules, state.here, node, clock);
    is_late |= clock > rules.stops[node].deadline + rules.stops[node].setup;
#pragma unroll
    for (u32 rank = 0; rank < LOOK_AHEAD; ++rank) {
        const u32 next = urgent.nodes[rank];
        if (next != node && next != rules.end) {
            is_late |= clock + rules.times[arc(rules, node, next)] > rules.stops[next].deadline;
        }
    }
    return !is_late;
}

// One step's search for its next node.
struct Choice {
    u32 attempt;
    u32 cursor;  // after the draws, it passes over the unvisited nodes
    u32 chosen;
    i64 lowest;  // the chosen node's price. A drawn node has -FAR, and so ends the search.
};

// The sampler of cpu_fallback/rule_sampler.py, with the tours' scores. Its last arguments are those of `draw_tours`.
// Each turn of the loop looks at one candidate and at most one of its predecessors, whatever step a thread has reached.
// So no lane waits while another walks a long list. A launch ends between two steps.
extern "C" __global__ void __launch_bounds__(128, 8) draw_ruled_tours(
    RULES_PARAMETERS, const u16* __restrict__ table,
    const i64* numbers, u32* checkpoints, u32* unfinished, i64* totals, u16* tours, u64 stream,
    u32 nodes, u32 slots, u32 first, u32 count, u32 all_tours, u32 is_shared, u32 turns, u32 resumes
) {
    const u32 thread = blockIdx.x * blockDim.x + threadIdx.x;
    if (thread >= count) return;
    const Rules rules = as_steady(RULES_FROM_PARAMETERS);
    const u32 tour = first + thread;
    const Key key = derive(stream, numbers ? (u64)numbers[tour] : tour);
    const Checkpoint checkpoint{checkpoints ? checkpoints + thread : checkpoints, count};
    const Unvisited unvisited = is_shared ? Unvisited{shared_words + threadIdx.x, blockDim.x} : checkpoint.bits();
    State state = start(rules, 0);
    u32 place = 1;
    if (resumes) {
        place = checkpoint[0];
        if (place == nodes) return;
        state.here = checkpoint[1];
        state.clock = checkpoint.wide(2);
        state.price = checkpoint.wide(4);
        state.violations = checkpoint.wide(6);
        copy_bits(checkpoint.bits(), unvisited, nodes);
    } else {
        fill_bits(unvisited, nodes);
    }
    u32 spent = 0;
    Urgent urgent;
    urgent.find(unvisited, 0, end, spent);
    Choice choice{0, urgent.nodes[0], urgent.nodes[0], FAR};
    u32 node = 0;
    i64 price = FAR;
    u32 checked = 0;  // the span of the node's predecessors that is still to be looked at
    u32 all_checked = 0;
    for (spent = 0; place < nodes && (choice.attempt || spent < turns); ++spent) {
        TURN(0, 1);
        if (checked == all_checked) {
            const bool is_drawn = choice.attempt < RULE_ATTEMPTS;
            const u32 ahead = unvisited.word(choice.cursor >> 5) >> (choice.cursor & 31);
            if (is_drawn) {
                node = table[state.here * slots + draw(key, place * DRAWS_PER_STEP + choice.attempt, slots)];
            } else if (ahead) {
                node = choice.cursor + __ffs(ahead) - 1;
                choice.cursor = node + (node != end);
            } else {  // a word without any unvisited node takes a turn of its own
                node = choice.cursor;
                choice.cursor = (choice.cursor | 31) + 1;
            }
            choice.attempt += is_drawn || ahead;
            const bool is_free = node != end && unvisited.has(node);
            price = !is_free ? FAR : is_drawn ? -FAR : costs[arc(rules, state.here, node)] - rules.stops[node].column;
            if (price < choice.lowest && is_in_reach(rules, urgent, state, node)) {
                checked = rules.stops[node].first_predecessor;
                all_checked = rules.stops[node].end_predecessor;
            } else {
                price = FAR;
            }
        }
        if (checked < all_checked && unvisited.has(predecessors[checked++])) {
            price = FAR;
            checked = all_checked;
        }
        if (checked < all_checked) continue;
        if (price < choice.lowest) {
            choice.chosen = node;
            choice.lowest = price;
        }
        if (choice.attempt < RULE_ATTEMPTS + SCANNED && choice.lowest != -FAR && choice.cursor != end) continue;
        visit(rules, state, choice.chosen);
        if (tours) tours[place * all_tours + tour] = (u16)state.here;
        if (state.here != end) unvisited.remove(state.here);
        if (state.here <= urgent.nodes[LOOK_AHEAD - 1]) urgent.find(unvisited, urgent.nodes[0] - 1, end, spent);
        choice = Choice{0, urgent.nodes[0], urgent.nodes[0], FAR};
        ++place;
    }
    if (checkpoints) checkpoint[0] = place;
    if (place < nodes) {
        checkpoint[1] = state.here;
        checkpoint.put_wide(2, state.clock);
        checkpoint.put_wide(4, state.price);
        checkpoint.put_wide(6, state.violations);
        copy_bits(unvisited, checkpoint.bits(), nodes);
        atomicAdd(unfinished, 1u);
        return;
    }
    if (tours) tours[tour] = 0;
    totals[tour] = Score{objective(rules, state), state.violations}.total(rules);
}
