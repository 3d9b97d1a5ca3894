// CE sampling, costing and arc counting. One thread draws one tour.
// The arithmetic and the scan order are those of cpu_fallback, so the two agree bit for bit.

struct Key {
    u32 low, high;
};

// `derive` of cpu_fallback/kernel_tools/random_numbers.py.
__device__ __forceinline__ u64 mix(u64 key, u64 index) {
    u64 word = key + index * 0x9E3779B97F4A7C15ull;
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ull;
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBull;
    return word ^ (word >> 31);
}

__device__ __forceinline__ Key derive(u64 stream, u64 tour) {
    const u64 word = mix(stream, tour);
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

// What a thread keeps in global memory between launches: a few words of its state, and then its bits.
// A launch ends after so many turns, so that none comes near the time at which Windows resets a display GPU.
struct Checkpoint {
    u32* words;
    u32 stride;

    __device__ __forceinline__ u32& operator[](u32 index) const { return words[index * stride]; }
    __device__ __forceinline__ i64 wide(u32 index) const { return (i64)((u64)(*this)[index + 1] << 32 | (*this)[index]); }
    __device__ __forceinline__ void put_wide(u32 index, i64 value) const {
        (*this)[index] = (u32)value;
        (*this)[index + 1] = (u32)((u64)value >> 32);
    }
    __device__ __forceinline__ Unvisited bits() const { return Unvisited{words + STATE_WORDS * stride, stride}; }
};

__device__ __forceinline__ void copy_bits(Unvisited from, Unvisited to, u32 nodes) {
    for (u32 index = 0; index * 32 < nodes && from.words != to.words; ++index) {
        TURN(0, 0);
        to.word(index) = from.word(index);
    }
}

// All nodes but node 0 are unvisited.
__device__ __forceinline__ void fill_bits(Unvisited unvisited, u32 nodes) {
    for (u32 index = 0; index * 32 < nodes; ++index) {
        TURN(0, 0);
        unvisited.word(index) = nodes - index * 32 < 32 ? (1u << (nodes & 31)) - 1 : ~0u;
    }
    unvisited.remove(0);
}

// Adds up a tour's cost and, for the elite, writes its nodes to tours[step][tour].
struct TourWriter {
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

// A step draws slots. If all attempts fail, it sums the row's unvisited slots and picks one of them. The row is
// sorted, so they come in ascending node order. Where there are none, it picks among the unvisited bits.
enum Phase : u32 { DRAW, SUM, PICK, PICK_ANY, DONE };

struct Walk {
    u32 clock, phase, cursor, amount;
};

// Each turn of the loop looks at one slot, whatever step and phase a thread is in. With a loop for each of those,
// the whole warp would wait for one thread's scan. Returns whether the walk has reached its tail.
__device__ __forceinline__ bool walk_by_rejection(
    const u16* table, u32 slots, u32 attempts, u32 steps, u32 turns, Key key, Unvisited unvisited, Walk& walk, TourWriter& writer
) {
    const u32 last_draw = DRAWS_PER_STEP - 1;
    for (; walk.clock < steps * DRAWS_PER_STEP && turns; --turns) {
        TURN(0, 1);
        const u32 slot = walk.phase == DRAW ? draw(key, walk.clock, slots) : walk.cursor;
        u32 node = walk.phase == PICK_ANY ? walk.cursor * 32 : table[writer.here * slots + slot];
        u32 word = unvisited.word(node >> 5);
        const u32 found = walk.phase == PICK_ANY ? __popc(word) : (word >> (node & 31)) & 1;
        const u32 step = walk.clock / DRAWS_PER_STEP;
        ++walk.cursor;
        if (walk.phase != SUM && found > walk.amount) {
            if (walk.phase == PICK_ANY) {
                for (; walk.amount; --walk.amount) {
                    TURN(1, 0);
                    word &= word - 1;
                }
                node += __ffs(word) - 1;
            }
            unvisited.remove(node);
            writer.go(step, node);
            walk = Walk{(walk.clock | last_draw) + 1, DRAW, 0, 0};
        } else if (walk.phase == DRAW) {
            if ((++walk.clock & last_draw) == attempts) walk = Walk{walk.clock, SUM, 0, 0};
        } else if (walk.phase != SUM) {
            walk.amount -= found;
        } else {
            walk.amount += found;
            if (walk.cursor < slots) continue;
            const u32 ticket = draw(key, walk.clock | last_draw, walk.amount ? walk.amount : writer.nodes - step);
            walk = Walk{walk.clock, walk.amount ? PICK : PICK_ANY, 0, ticket};
        }
    }
    return walk.clock >= steps * DRAWS_PER_STEP;
}

// Every thread has the same number of nodes left, and all indices are constant once the loops are unrolled.
// So the list stays in registers and the warp does not diverge.
__device__ __forceinline__ void finish_tail(const u32* counts, u32 tail, Key key, Unvisited unvisited, TourWriter& writer) {
    u32 left[LONGEST_TAIL];
    u32 index = 0;
    u32 word = unvisited.word(0);
#pragma unroll
    for (u32 rank = 0; rank < LONGEST_TAIL; ++rank) {
        TURN(0, 2);
        while (rank < tail && !word) {
            TURN(1, 0);
            word = unvisited.word(++index);
        }
        left[rank] = index * 32 + __ffs(word) - 1;
        word &= word - 1;
    }
    for (u32 remaining = tail; remaining > 0; --remaining) {
        const u32 row = writer.here * writer.nodes;
        const u32 step = writer.nodes - remaining;
        u32 total = 0;
#pragma unroll
        for (u32 rank = 0; rank < LONGEST_TAIL; ++rank) {
            TURN(0, 3);
            if (rank < remaining) {  // a node takes 16 bits, and the running sum of the counts the other 16
                const u32 node = left[rank] & 0xFFFF;
                total += counts[row + node];
                left[rank] = total << 16 | node;
            }
        }
        const u32 ticket = draw(key, (step + 1) * DRAWS_PER_STEP - 1, total ? total : remaining);
        // Sums are compared in place. Taken out of their words, they would need registers of their own.
        u32 place = total ? 0 : ticket;
        u32 chosen = 0;
#pragma unroll
        for (u32 rank = 0; rank < LONGEST_TAIL; ++rank) {
            place += total && rank < remaining && left[rank] <= (ticket << 16 | 0xFFFF);
        }
#pragma unroll
        for (u32 rank = 0; rank < LONGEST_TAIL; ++rank) {
            if (rank == place) chosen = left[rank];
            if (rank >= place && rank + 1 < LONGEST_TAIL) left[rank] = left[rank + 1];
        }
        writer.go(step, chosen & 0xFFFF);
    }
}

// Draws `count` tours: those from number `first` on, or those in numbers[first...]. `numbers` and `tours` may be
// null, and so may `checkpoints` if the bits are in shared memory and `turns` is sure to be enough. Threads that run out of
// turns add to `unfinished`, and go on in a launch that `resumes`.
extern "C" __global__ void __launch_bounds__(128, 7) draw_tours(
    const u32* __restrict__ costs, const u16* __restrict__ table, const u32* __restrict__ counts,
    const i64* numbers, u32* checkpoints, u32* unfinished, i64* totals, u16* tours, u64 stream,
    u32 wide, u32 attempts, u32 tail,
    u32 nodes, u32 slots, u32 first, u32 count, u32 all_tours, u32 is_shared, u32 turns, u32 resumes
) {
    const u32 thread = blockIdx.x * blockDim.x + threadIdx.x;
    const u32 tour = first + thread;
    const Checkpoint checkpoint{checkpoints && thread < count ? checkpoints + thread : checkpoints, count};
    const Unvisited unvisited = is_shared ? Unvisited{shared_words + threadIdx.x, blockDim.x} : checkpoint.bits();
    // No lane returns before the warp meets again, which would be undefined before Volta.
    bool is_at_work = thread < count && !(resumes && checkpoint[0] == DONE);
    const Key key = derive(stream, numbers && is_at_work ? (u64)numbers[tour] : tour);
    TourWriter writer{costs, tours, wide, nodes, all_tours, tour, 0, 0};
    if (is_at_work) {
        Walk walk{DRAWS_PER_STEP, DRAW, 0, 0};
        if (resumes) {
            walk = Walk{checkpoint[1], checkpoint[0], checkpoint[2], checkpoint[3]};
            writer.here = checkpoint[4];
            writer.total = checkpoint.wide(5);
            copy_bits(checkpoint.bits(), unvisited, nodes);
        } else {
            fill_bits(unvisited, nodes);
        }
        is_at_work = walk_by_rejection(table, slots, attempts, nodes - tail, turns, key, unvisited, walk, writer);
        if (checkpoints) checkpoint[0] = is_at_work ? DONE : walk.phase;
        if (!is_at_work) {
            checkpoint[1] = walk.clock;
            checkpoint[2] = walk.cursor;
            checkpoint[3] = walk.amount;
            checkpoint[4] = writer.here;
            checkpoint.put_wide(5, writer.total);
            copy_bits(unvisited, checkpoint.bits(), nodes);
            atomicAdd(unfinished, 1u);
        }
    }
    __syncwarp();
    if (!is_at_work) return;
    finish_tail(counts, tail, key, unvisited, writer);
    writer.go(0, 0);
    totals[writer.tour] = writer.total;
}

// From tours[place][tour] to successors[node][tour].
extern "C" __global__ void list_successors(const u16* tours, u16* successors, u32 nodes, u32 elite) {
    const u32 cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= nodes * elite) return;
    successors[tours[cell] * elite + cell % elite] = tours[(cell + elite) % (nodes * elite)];
}

// For each arc that `count_arcs` has counted k times, adds one to share_counts[k].
extern "C" __global__ void count_shares(const u32* counts, u32* share_counts, u32 cells) {
    const u32 cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell < cells && counts[cell]) atomicAdd(&share_counts[counts[cell]], 1u);
}

// Adds the slots of `rows` rows, from row `first` on, to counts[row - first][head].
extern "C" __global__ void count_arcs(const u16* successors, u32* counts, u32 nodes, u32 slots, u32 first, u32 rows) {
    const u32 cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= rows * slots) return;
    atomicAdd(&counts[cell / slots * nodes + successors[first * slots + cell]], 1u);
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
