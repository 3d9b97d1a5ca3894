// Annealed chains: the twin of cpu_fallback/chains.py, chain_moves.py and function_chains.py, bit for bit.
// One block runs one chain, whose route lies in shared memory. In a step, each thread costs one move.
// Every thread of a block reaches every barrier: only `if`s that the whole block agrees on hold one.

// Blocks on a multiprocessor, which leaves each thread 128 registers. Left to itself, the compiler spills to fit more.
#define RESIDENT_CHAINS 8

struct Neighbourhood {
    const u16 *heads, *kinds, *lengths, *noise;
    const i64* costs;
    int nodes, movable;
};

#define NEIGHBOURHOOD_PARAMETERS                                                                  \
    const u16 *__restrict__ heads, const u16 *__restrict__ kinds, const u16 *__restrict__ lengths, \
    const u16 *__restrict__ noise, const i64 *__restrict__ guide, u32 nodes, u32 movable
#define NEIGHBOURHOOD_FROM_PARAMETERS Neighbourhood{heads, kinds, lengths, noise, guide, (int)nodes, (int)movable}

// One random word, cut into the draws of one move.
struct Dice {
    int place, kind, head, second_length, length, noise, fraction;
};

__device__ __forceinline__ int bits(u64 word, u32 first, u32 count) { return (int)(word >> first & ((1u << count) - 1)); }
__device__ __forceinline__ int lower(int one, int other) { return one < other ? one : other; }
__device__ __forceinline__ int higher(int one, int other) { return one > other ? one : other; }

__device__ __forceinline__ Dice roll(u64 key, u32 number, int movable) {
    const u64 word = mix(key, number);
    return Dice{
        1 + (bits(word, 0, 16) * movable >> 16),
        bits(word, 16, 6),
        bits(word, 22, 6),
        bits(word, 28, 6),
        bits(word, 34, 6),
        bits(word, 40, 10),
        bits(word, 50, 14),
    };
}

__device__ __forceinline__ Move exchange(int first, int left_end, int last) {
    return Move{SWAP, first, left_end, left_end + 1, last};
}

__device__ __forceinline__ Move reversal(int first, int last) { return Move{REVERSAL, first, first, last, last}; }

// The segment first .. last comes to stand behind a place outside it.
__device__ __forceinline__ Move relocation(int first, int last, int behind) {
    return behind < first ? exchange(behind + 1, first - 1, last) : exchange(first, last, behind);
}

__device__ __forceinline__ int other_place(Dice dice, int movable) {
    const int distance = 1 + ((dice.fraction * dice.fraction >> 14) * (movable - 1) >> 14);
    const int ahead = dice.place + distance;
    const int behind = dice.place - distance;
    if (dice.head & 1 && behind >= 1) return behind;
    if (ahead <= movable) return ahead;
    return behind >= 1 ? behind : ahead - movable;
}

// The places low .. high, of which one is cut from the next, to lead into one place and be reached out of another.
struct Cuts {
    int low, high, into, out_of;
};

// A chain's route, and what the threads of its block tell each other.
struct Chain {
    i64* numbers;  // [3][MOST_MOVES]
    u16* order;
    u16* position;
    u32 length;

    __device__ __forceinline__ Chain(u32* shared, const u16* route, u32 length)
        : numbers((i64*)shared), order((u16*)(numbers + 3 * MOST_MOVES)), position(order + length), length(length) {
        for (u32 place = threadIdx.x; place < length; place += blockDim.x) {
            TURN(0, 0);
            order[place] = route[place];
            position[route[place]] = (u16)place;
        }
        __syncthreads();
    }

    __device__ __forceinline__ void make(Move move) const {
        const Move back = move.inverse();
        __syncthreads();
        for (u32 node = threadIdx.x; node < length; node += blockDim.x) {
            TURN(0, 0);
            position[node] = (u16)back.source(position[node]);
            order[position[node]] = (u16)node;
        }
        __syncthreads();
    }

    __device__ __forceinline__ void copy_to(u16* route) const {
        for (u32 place = threadIdx.x; place < length; place += blockDim.x) {
            TURN(0, 1);
            route[place] = order[place];
        }
    }

    // The cost between two places. A break, and what lies past the last place, count as the end.
    __device__ __forceinline__ i64 arc(const Neighbourhood& near, int tail, int head) const {
        const int end = near.nodes - 1;
        const int onward = head < (int)length ? order[head] : end;
        return near.costs[lower(order[tail], end) * near.nodes + lower(onward, end)];
    }

    __device__ __forceinline__ int best_cut(const Neighbourhood& near, Cuts cuts) const {
        int best = cuts.low;
        i64 lowest = 0x7FFFFFFFFFFFFFFFll;
        for (int place = cuts.low; place <= cuts.high; ++place) {
            TURN(0, 3);
            const i64 added = arc(near, place, cuts.into) + arc(near, cuts.out_of, place + 1);
            const i64 change = added - arc(near, place, place + 1);
            if (change < lowest) best = place;
            lowest = smaller(lowest, change);
        }
        return best;
    }

    // Each kind first says which cuts it chooses from, so that all lanes go through `best_cut` together.
    __device__ __forceinline__ Move draw_move(const Neighbourhood& near, Dice dice) const {
        int kind = near.kinds[dice.kind];
        const int extra = near.lengths[dice.length] - 1;  // a segment's places beyond its first
        const int tail = kind == PUSH ? dice.place : dice.place - 1;
        int head = 0;
        if (kind <= TURN_ROUND) {
            if (order[tail] < near.nodes) head = position[near.heads[order[tail] * HEAD_SLOTS + dice.head]];
            const bool is_new = head != tail + 1 && head != tail && head != 0;
            if (!is_new || (kind != PUSH && head > near.movable)) kind = SHIFT;
        }
        if (kind == TURN_ROUND) return tail < head ? reversal(tail + 1, head) : reversal(head, tail);
        const int other = other_place(dice, near.movable);
        const int low = lower(dice.place, other);
        const int high = higher(dice.place, other);
        if (kind == TRADE) {
            const int last = lower(high + near.lengths[dice.second_length] - 1, near.movable);
            return Move{SWAP, low, lower(low + extra, high - 1), high, last};
        }
        Cuts cuts;
        if (kind == PUSH) {
            const int first = higher(tail - extra, head < tail ? head + 1 : 1);
            cuts = Cuts{first - 1, lower(first + CUTS, tail) - 1, tail + 1, head - 1};
        } else if (kind == PULL) {
            const int last = lower(head + extra, head < tail ? tail - 1 : near.movable);
            cuts = Cuts{higher(head, last - CUTS + 1), last, tail + 1, head - 1};
        } else if (dice.place == low) {
            const int last = lower(low + extra, high - 1);
            cuts = Cuts{higher(last + 1, high - CUTS + 1), high, low, last};
        } else {
            const int first = higher(high - extra, low + 1);
            cuts = Cuts{low - 1, lower(low + CUTS, first) - 2, first, high};
        }
        const int cut = best_cut(near, cuts);
        if (kind == PUSH) return relocation(cut + 1, tail, head - 1);
        if (kind == PULL) return relocation(head, cut, tail);
        return relocation(cuts.into, cuts.out_of, cut);
    }
};

// Takes `count` steps, from step `first_step` on, in the chains from `first_chain` on.
// The pass before the first step costs the route as it stands, by the same code as a move.
extern "C" __global__ void __launch_bounds__(MOST_MOVES, RESIDENT_CHAINS) advance_chains(
    RULE_PARAMETERS, NEIGHBOURHOOD_PARAMETERS,
    u16* orders, i64* energies, i64* all_faults, u16* best_orders, i64* best_scores,
    u64 stream, i64 first_step, i64 temperature, i64 fault_price, i64 most_faults, u32 first_chain, u32 count, u32 moves
) {
    extern __shared__ __align__(8) u32 shared_words[];
    const Rules rules = RULES_FROM_PARAMETERS;
    const Neighbourhood near = NEIGHBOURHOOD_FROM_PARAMETERS;
    const u32 number = first_chain + blockIdx.x;
    const u32 offset = number * rules.route_length();
    i64 best_score = best_scores[number];
    const Chain chain(shared_words, orders + offset, rules.route_length());
    i64* const noisy = chain.numbers;
    i64* const values = noisy + MOST_MOVES;
    i64* const faults = values + MOST_MOVES;
    i64 energy = FAR;
    for (u32 pass = 0; pass <= count; ++pass) {
        const u64 key = mix(mix(stream, number), first_step + pass - 1);
        if (threadIdx.x < moves) {
            const Dice dice = roll(key, threadIdx.x, near.movable);
            const Score score = score_route(rules, chain.order, chain.position, pass ? chain.draw_move(near, dice) : no_move());
            values[threadIdx.x] = score.value;
            faults[threadIdx.x] = score.faults;
            noisy[threadIdx.x] = score.value + scaled(smaller(score.faults, most_faults), fault_price, FAULT_SHIFT)
                                 - (pass ? temperature * near.noise[dice.noise] >> NOISE_BITS : 0);
        }
        __syncthreads();
        u32 chosen = 0;
        for (u32 index = 1; index < moves; ++index) {
            TURN(0, 2);
            if (noisy[index] < noisy[chosen]) chosen = index;
        }
        if (noisy[chosen] < energy || !pass) {
            const Score score{values[chosen], faults[chosen]};
            energy = score.value + scaled(smaller(score.faults, most_faults), fault_price, FAULT_SHIFT);
            chain.make(pass ? chain.draw_move(near, roll(key, chosen, near.movable)) : no_move());
            if (threadIdx.x == 0) all_faults[number] = score.faults;
            if (score.total(rules) < best_score) {
                best_score = score.total(rules);
                chain.copy_to(best_orders + offset);
            }
        } else {
            __syncthreads();
        }
    }
    chain.copy_to(orders + offset);
    if (threadIdx.x == 0) {
        energies[number] = energy;
        best_scores[number] = best_score;
    }
}

// Copies the chains of the first `count` ranks over those of the last.
extern "C" __global__ void replace_chains(
    const i64* ranks, u16* orders, i64* energies, i64* faults, double* values, u32 chains, u32 count, u32 length
) {
    const u32 cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= count * length) return;
    const u32 place = cell % length;
    const u32 from = (u32)ranks[cell / length];
    const u32 to = (u32)ranks[chains - count + cell / length];
    orders[to * length + place] = orders[from * length + place];
    if (place == 0) {
        energies[to] = energies[from];
        faults[to] = faults[from];
        values[to] = values[from];
    }
}

// The first half of a step for the caller's own function. The block writes each tour together, so stores coalesce.
extern "C" __global__ void __launch_bounds__(MOST_MOVES, RESIDENT_CHAINS) propose_tours(
    RULE_PARAMETERS, NEIGHBOURHOOD_PARAMETERS,
    const u16* orders, const u16* __restrict__ original, int* tours, i64* faults, u64 stream, u32 first_chain, u32 moves
) {
    extern __shared__ __align__(8) u32 shared_words[];
    const Rules rules = RULES_FROM_PARAMETERS;
    const Neighbourhood near = NEIGHBOURHOOD_FROM_PARAMETERS;
    const u32 number = first_chain + blockIdx.x;
    const Chain chain(shared_words, orders + number * rules.route_length(), rules.route_length());
    Move* const drawn = (Move*)chain.numbers;
    if (threadIdx.x < moves) {
        const Move move = chain.draw_move(near, roll(mix(stream, number), threadIdx.x, near.movable));
        faults[number * moves + threadIdx.x] = score_route(rules, chain.order, chain.position, move).faults;
        drawn[threadIdx.x] = move;
    }
    __syncthreads();
    const u32 size = rules.end - rules.is_open;
    for (u32 cell = threadIdx.x; cell < moves * size; cell += blockDim.x) {
        TURN(0, 2);
        const int place = drawn[cell / size].source(cell % size + rules.is_open);
        tours[(u64)number * moves * size + cell] = original[chain.order[place]];
    }
}

// The second half. Fewer faults always win, and values decide among equals.
extern "C" __global__ void __launch_bounds__(MOST_MOVES, RESIDENT_CHAINS) choose_tours(
    NEIGHBOURHOOD_PARAMETERS,
    u16* orders, i64* chain_faults, double* chain_values, u16* best_orders, double* best_values,
    const i64* faults, const double* values, u64 stream, double noise_unit, u32 length, u32 moves
) {
    extern __shared__ __align__(8) u32 shared_words[];
    const Neighbourhood near = NEIGHBOURHOOD_FROM_PARAMETERS;
    const u32 number = blockIdx.x;
    const u64 key = mix(stream, number);
    const double best_value = best_values[number];
    i64 fewest = chain_faults[number];
    double lowest = chain_values[number];
    const Chain chain(shared_words, orders + number * length, length);
    double* const noisy = (double*)chain.numbers;
    if (threadIdx.x < moves) {
        const int slot = roll(key, threadIdx.x, near.movable).noise;
        noisy[threadIdx.x] = values[number * moves + threadIdx.x] - noise_unit * near.noise[slot];
    }
    __syncthreads();
    int chosen = -1;
    for (u32 index = 0; index < moves; ++index) {
        TURN(0, 2);
        const i64 own_faults = faults[number * moves + index];
        const bool is_lower = noisy[index] < lowest || (noisy[index] == lowest && chosen < 0);
        if (own_faults < fewest || (own_faults == fewest && is_lower)) {
            chosen = index;
            fewest = own_faults;
            lowest = noisy[index];
        }
    }
    if (chosen < 0) return;
    chain.make(chain.draw_move(near, roll(key, chosen, near.movable)));
    chain.copy_to(orders + number * length);
    const double value = values[number * moves + chosen];
    const bool is_best = !fewest && value < best_value;
    if (is_best) chain.copy_to(best_orders + number * length);
    if (threadIdx.x == 0) {
        chain_faults[number] = fewest;
        chain_values[number] = value;
        if (is_best) best_values[number] = value;
    }
}
