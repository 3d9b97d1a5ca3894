// CE sampling, costing and arc counting. One thread draws one tour.
// The arithmetic and the scan order are those of cpu_fallback, so the two agree bit for bit.
// NVRTC has no standard headers, so none is included. The host defines DRAWS_PER_STEP and LONGEST_TAIL.

typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long i64;

struct Key {
    u32 low, high;
};

__device__ __forceinline__ Key derive(u64 stream, u64 tour) {
    u64 word = stream + tour * 0x9E3779B97F4A7C15ull;
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ull;
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBull;
    word ^= word >> 31;
    return Key{(u32)word, (u32)(word >> 32)};
}

__device__ __forceinline__ u32 draw(Key key, u32 counter, u32 limit) {
    u32 word = (counter ^ key.low) * 0x7FEB352Du;
    word = (word ^ (word >> 15) ^ key.high) * 0x846CA68Bu;
    return __umulhi(word, limit);
}

// One thread's unvisited nodes. Its words lie `stride` apart, so neighbouring threads touch neighbouring words.
struct Unvisited {
    u32* words;
    u32 stride;

    __device__ __forceinline__ u32& word(u32 index) const { return words[index * stride]; }
    __device__ __forceinline__ u32 has(u32 node) const { return (word(node >> 5) >> (node & 31)) & 1; }
    __device__ __forceinline__ void remove(u32 node) const { word(node >> 5) &= ~(1u << (node & 31)); }
};

// The step after all attempts have failed. The row is sorted, so its slots come in ascending node order.
__device__ __forceinline__ u32 scan_row(
    const u16* row, u32 slots, Unvisited unvisited, u32 remaining, Key key, u32 counter
) {
    u32 total = 0;
    for (u32 slot = 0; slot < slots; ++slot) total += unvisited.has(row[slot]);
    u32 ticket = draw(key, counter, total ? total : remaining);
    if (total) {
        u32 slot = 0;
        while (ticket >= unvisited.has(row[slot])) ticket -= unvisited.has(row[slot++]);
        return row[slot];
    }
    u32 index = 0;
    while (ticket >= (u32)__popc(unvisited.word(index))) ticket -= __popc(unvisited.word(index++));
    u32 word = unvisited.word(index);
    for (; ticket; --ticket) word &= word - 1;
    return index * 32 + __ffs(word) - 1;
}

// Adds up a tour's cost and, for the elite, writes its nodes to tours[step][tour].
struct Trail {
    const u32* costs;  // one word for each arc, or two where `wide`
    u16* tours;
    u32 wide, nodes, all_tours, tour, here;
    i64 total;

    __device__ __forceinline__ void go(u32 step, u32 node) {
        const u32 arc = here * nodes + node;
        total += wide ? ((const i64*)costs)[arc] : (i64)costs[arc];
        if (tours) tours[step * all_tours + tour] = (u16)node;
        here = node;
    }
};

// Each trip of the loop is one draw, whatever step a thread has reached. A loop over steps would make the
// whole warp wait for its unluckiest thread at every step.
__device__ __forceinline__ void walk_by_rejection(
    const u16* table, u32 slots, u32 attempts, u32 steps, Key key, Unvisited unvisited, Trail& trail
) {
    const u32 last_draw = DRAWS_PER_STEP - 1;
    for (u32 clock = DRAWS_PER_STEP; clock < steps * DRAWS_PER_STEP; ++clock) {
        const u16* row = table + trail.here * slots;
        const u32 step = clock / DRAWS_PER_STEP;
        const u32 node = (clock & last_draw) < attempts
            ? row[draw(key, clock, slots)]
            : scan_row(row, slots, unvisited, trail.nodes - step, key, clock | last_draw);
        if (unvisited.has(node)) {
            unvisited.remove(node);
            trail.go(step, node);
            clock |= last_draw;
        }
    }
}

// Every thread has the same number of nodes left, and all indices are constant once the loops are unrolled.
// So the list stays in registers and the warp does not diverge.
__device__ __forceinline__ void finish_tail(const u32* counts, u32 tail, Key key, Unvisited unvisited, Trail& trail) {
    u32 left[LONGEST_TAIL];
    u32 index = 0, word = unvisited.word(0);
#pragma unroll
    for (u32 rank = 0; rank < LONGEST_TAIL; ++rank) {
        while (rank < tail && !word) word = unvisited.word(++index);
        left[rank] = index * 32 + __ffs(word) - 1;
        word &= word - 1;
    }
    for (u32 remaining = tail; remaining > 0; --remaining) {
        const u32 row = trail.here * trail.nodes;
        const u32 step = trail.nodes - remaining;
        u32 total = 0;
#pragma unroll
        for (u32 rank = 0; rank < LONGEST_TAIL; ++rank) {
            if (rank < remaining) {  // a node takes 16 bits, and the running sum of the counts the other 16
                const u32 node = left[rank] & 0xFFFF;
                total += counts[row + node];
                left[rank] = total << 16 | node;
            }
        }
        const u32 ticket = draw(key, (step + 1) * DRAWS_PER_STEP - 1, total ? total : remaining);
        // Sums are compared in place. Taken out of their words, they would need registers of their own.
        u32 place = total ? 0 : ticket, chosen = 0;
#pragma unroll
        for (u32 rank = 0; rank < LONGEST_TAIL; ++rank) {
            place += total && rank < remaining && left[rank] <= (ticket << 16 | 0xFFFF);
        }
#pragma unroll
        for (u32 rank = 0; rank < LONGEST_TAIL; ++rank) {
            if (rank == place) chosen = left[rank];
            if (rank >= place && rank + 1 < LONGEST_TAIL) left[rank] = left[rank + 1];
        }
        trail.go(step, chosen & 0xFFFF);
    }
}

// Draws `count` tours: those from number `first` on, or those in numbers[first...]. `numbers` and `tours` may
// be null. The bits are in `spilled` where that is not null, and otherwise in shared memory.
extern "C" __global__ void __launch_bounds__(128, 8) draw_tours(
    const u32* __restrict__ costs, const u16* __restrict__ table, const u32* __restrict__ counts,
    const i64* numbers, u32* spilled, i64* totals, u16* tours, u64 stream,
    u32 wide, u32 nodes, u32 slots, u32 attempts, u32 tail, u32 first, u32 count, u32 all_tours
) {
    extern __shared__ u32 shared_words[];
    const u32 thread = blockIdx.x * blockDim.x + threadIdx.x;
    if (thread >= count) return;
    const u32 tour = first + thread;
    const Key key = derive(stream, numbers ? (u64)numbers[tour] : tour);
    Trail trail{costs, tours, wide, nodes, all_tours, tour, 0, 0};
    const Unvisited unvisited =
        spilled ? Unvisited{spilled + thread, count} : Unvisited{shared_words + threadIdx.x, blockDim.x};
    for (u32 index = 0; index * 32 < nodes; ++index) {
        unvisited.word(index) = nodes - index * 32 < 32 ? (1u << (nodes & 31)) - 1 : ~0u;
    }
    unvisited.remove(0);
    walk_by_rejection(table, slots, attempts, nodes - tail, key, unvisited, trail);
    __syncwarp();
    finish_tail(counts, tail, key, unvisited, trail);
    trail.go(0, 0);
    totals[tour] = trail.total;
}

// Makes history[node][slot]: the newest `kept` of the old slots, and then each elite tour's successors.
extern "C" __global__ void extend_history(
    const u16* old, const u16* tours, u16* history, u32 nodes, u32 old_slots, u32 kept, u32 elite
) {
    const u32 slots = kept + elite, cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= nodes * slots) return;
    const u32 place = cell / slots, slot = cell % slots;
    if (slot < kept) {
        history[cell] = old[place * old_slots + old_slots - kept + slot];
    } else {
        const u16* tour = tours + (slot - kept);
        history[tour[place * elite] * slots + slot] = tour[(place + 1) % nodes * elite];
    }
}

// Adds the slots of `rows` rows, from row `first` on, to counts[row - first][head].
extern "C" __global__ void count_arcs(const u16* history, u32* counts, u32 nodes, u32 slots, u32 first, u32 rows) {
    const u32 cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= rows * slots) return;
    atomicAdd(&counts[cell / slots * nodes + history[first * slots + cell]], 1u);
}

// Writes those rows of the table in ascending order, each head as often as it was counted.
extern "C" __global__ void fill_table(const u32* counts, u16* table, u32 nodes, u32 slots, u32 first, u32 rows) {
    const u32 row = blockIdx.x * blockDim.x + threadIdx.x;
    if (row >= rows) return;
    u16* slot = table + (first + row) * slots;
    for (u32 head = 0; head < nodes; ++head) {
        for (u32 copies = counts[row * nodes + head]; copies > 0; --copies) *slot++ = (u16)head;
    }
}
