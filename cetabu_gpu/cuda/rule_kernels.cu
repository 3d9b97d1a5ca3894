// Sampling and scoring tours that keep precedences and windows. It is compiled after kernels.cu, whose parts it uses.

// cpu_fallback/rulebook.py explains the arrays.
struct Rulebook {
    const i64 *costs, *times;
    const u32* first_window;
    const i64 *opens, *closes, *deadline, *setup, *place;
    const u32* first_before;
    const u16* before;
    const i64* column;
    i64 forbidden;
    u32 nodes, is_timed;

    // Moves the clock to the head's service, and returns how late it is.
    __device__ __forceinline__ i64 serve(u32 tail, u32 head, i64& clock, u32& turns) const {
        const i64 arrival = clock + times[tail * nodes + head];
        u32 window = first_window[head];
        for (; closes[window] < arrival && window + 1 < first_window[head + 1]; ++window, ++turns) TURN(1, 0);
        i64 begin = arrival > opens[window] ? arrival : opens[window];
        begin = begin < closes[window] ? begin : closes[window];
        clock = begin + (place[tail] != place[head] ? setup[head] : 0);
        return arrival > begin ? arrival - begin : 0;
    }
};

// The lowest unvisited node above this one. The last node counts as unvisited, so there is one.
__device__ __forceinline__ u32 next_unvisited(Unvisited unvisited, u32 node, u32 loop, u32& turns) {
    u32 index = (node + 1) >> 5, word = unvisited.word(index) & (~0u << ((node + 1) & 31));
    for (; !word; word = unvisited.word(++index), ++turns) TURN(1, loop);
    return index * 32 + __ffs(word) - 1;
}

// The first few unvisited nodes, which are the most urgent. The last node fills the places that are left.
struct Urgent {
    u32 nodes[LOOK_AHEAD];

    // Lists them anew. No node up to `visited` is unvisited.
    __device__ __forceinline__ void find(Unvisited unvisited, u32 visited, u32 last, u32& turns) {
#pragma unroll
        for (u32 rank = 0; rank < LOOK_AHEAD; ++rank)
            nodes[rank] = visited = visited == last ? last : next_unvisited(unvisited, visited, 1 + rank, turns);
    }
};

// Whether the arc is allowed and on time, and leaves time for the urgent stops. Predecessors are not looked at.
__device__ __forceinline__ bool is_in_reach(
    const Rulebook& book, const Urgent& urgent, u32 here, u32 node, i64 clock, u32& turns
) {
    if (book.costs[here * book.nodes + node] >= book.forbidden) return false;
    if (!book.is_timed) return true;
    bool is_late = book.serve(here, node, clock, turns) || clock > book.deadline[node] + book.setup[node];
#pragma unroll
    for (u32 rank = 0; rank < LOOK_AHEAD; ++rank) {
        const u32 next = urgent.nodes[rank];
        is_late |= next != node && next != book.nodes - 1 && clock + book.times[node * book.nodes + next] > book.deadline[next];
    }
    return !is_late;
}

// The sampler of cpu_fallback/rule_sampler.py, with the tours' scores. Its last arguments are those of `draw_tours`.
// Each turn of the loop looks at one candidate and at most one of its predecessors, whatever step a thread has reached.
// So no lane waits while another walks a long list. A launch ends between two steps.
extern "C" __global__ void __launch_bounds__(128, 8) draw_ruled_tours(
    const i64* __restrict__ costs, const i64* __restrict__ times, const u32* __restrict__ first_window,
    const i64* __restrict__ opens, const i64* __restrict__ closes, const i64* __restrict__ deadline,
    const i64* __restrict__ setup, const i64* __restrict__ place, const u32* __restrict__ first_before,
    const u16* __restrict__ before, const i64* __restrict__ column, i64 forbidden, i64 horizon,
    const u16* __restrict__ table, const i64* numbers, u32* checkpoints, u32* unfinished, i64* totals, u16* tours, u64 stream,
    u32 is_timed, u32 scores_finish,
    u32 nodes, u32 slots, u32 first, u32 count, u32 all_tours, u32 is_shared, u32 turns, u32 resumes
) {
    extern __shared__ u32 shared_words[];
    const u32 thread = blockIdx.x * blockDim.x + threadIdx.x;
    if (thread >= count) return;
    const u32 tour = first + thread, last = nodes - 1;
    const i64 far = 1ll << 62;
    const Key key = derive(stream, numbers ? (u64)numbers[tour] : tour);
    const Rulebook book{
        costs, times, first_window, opens, closes, deadline, setup, place, first_before, before, column, forbidden,
        nodes, is_timed,
    };
    const Checkpoint checkpoint{checkpoints ? checkpoints + thread : checkpoints, count};
    const Unvisited unvisited = is_shared ? Unvisited{shared_words + threadIdx.x, blockDim.x} : checkpoint.bits();
    u32 step = 1, here = 0, spent = 0;
    i64 clock = 0, total = 0, faults = 0;
    if (resumes) {
        if ((step = checkpoint[0]) == nodes) return;
        here = checkpoint[1], clock = checkpoint.wide(2), total = checkpoint.wide(4), faults = checkpoint.wide(6);
        copy_bits(checkpoint.bits(), unvisited, nodes);
    } else {
        fill_bits(unvisited, nodes);
    }
    Urgent urgent;
    urgent.find(unvisited, 0, last, spent);
    u32 attempt = 0, other = urgent.nodes[0], chosen = other, node = 0, checked = 0, all_checked = 0;
    spent = 0;
    for (i64 lowest = far, price = far; step < nodes && (attempt || spent < turns); ++spent) {
        TURN(0, 1);
        if (checked == all_checked) {
            const bool is_drawn = attempt < RULE_ATTEMPTS;
            // After the draws, `other` passes over the unvisited nodes. A word without any takes a turn of its own.
            const u32 ahead = unvisited.word(other >> 5) >> (other & 31);
            if (is_drawn) node = table[here * slots + draw(key, step * DRAWS_PER_STEP + attempt, slots)];
            else if (ahead) node = other + __ffs(ahead) - 1, other = node + (node != last);
            else node = other, other = (other | 31) + 1;
            attempt += is_drawn || ahead;
            const bool is_free = node != last && unvisited.has(node);
            price = !is_free ? far : is_drawn ? -far : costs[here * nodes + node] - column[node];
            if (price < lowest && is_in_reach(book, urgent, here, node, clock, spent))
                checked = first_before[node], all_checked = first_before[node + 1];
            else price = far;
        }
        if (checked < all_checked && unvisited.has(before[checked++])) price = far, checked = all_checked;
        if (checked < all_checked) continue;
        if (price < lowest) chosen = node, lowest = price;
        if (attempt < RULE_ATTEMPTS + SCANNED && lowest != -far && other != last) continue;
        const i64 cost = costs[here * nodes + chosen];
        total += cost;
        faults += (cost >= forbidden ? horizon : 0) + (is_timed ? book.serve(here, chosen, clock, spent) : 0);
        if (tours) tours[step * all_tours + tour] = (u16)chosen;
        if (chosen != last) unvisited.remove(chosen);
        if (chosen <= urgent.nodes[LOOK_AHEAD - 1]) urgent.find(unvisited, urgent.nodes[0] - 1, last, spent);
        here = chosen, other = chosen = urgent.nodes[0], lowest = far, attempt = 0, ++step;
    }
    if (checkpoints) checkpoint[0] = step;
    if (step < nodes) {
        checkpoint[1] = here, checkpoint.put_wide(2, clock), checkpoint.put_wide(4, total), checkpoint.put_wide(6, faults);
        copy_bits(unvisited, checkpoint.bits(), nodes);
        atomicAdd(unfinished, 1u);
        return;
    }
    if (tours) tours[tour] = 0;
    totals[tour] = faults ? forbidden + faults : scores_finish ? clock : total;
}
