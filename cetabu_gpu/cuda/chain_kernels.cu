// Annealed chains: the twin of cpu_fallback/chains.py, bit for bit.
//
// A step's time is its depth, so no thread walks more than it must:
// - A move is first bounded in O(1), and most go no further.
// - The others are walked from their first changed place, until they cannot win.
// - A thread that walks leaves a state as a mark after each stretch. If it wins, the block walks its route again
//   between the marks, all stretches at once, to have the state at every place.

struct Heat {
    i64 temperature, violation_price, most_violations;

    __device__ __forceinline__ i64 energy(i64 value, i64 violations) const {
        return violations ? value + scaled(smaller(violations, most_violations), violation_price, VIOLATION_SHIFT) : value;
    }
};

struct Winner {
    Score score;
    Move move;
};

// The places between two marks of a walk that begins at `first`.
__device__ __forceinline__ int stretch(const Chain& chain, int first) {
    return larger(SHORTEST_STRETCH, (chain.length - first + MARKS - 1) / MARKS);
}

// The score after a move. Its value is FAR if the energy is sure to reach the limit.
template <bool shifts>
__device__ __forceinline__ Score cost_move(
    const Rules& rules, const Chain& chain, Walked<shifts> walked, i64* marks, Move move, Heat heat, i64 limit
) {
    if (rules.leaves_freely && has_second_windows(rules)) return score_route(rules, chain.order, chain.position, move);
    const Least least = walked.least_objective(rules, chain, move);
    if (least.whole >= limit) return Score{FAR, 0};
    const i64 violations = pair_violations(rules, chain.position, move);
    if (heat.energy(least.whole, violations) >= limit) return Score{FAR, 0};
    State state = saved_state<shifts>(rules, walked.row(move.first - 1));
    int next_mark = move.first + stretch(chain, move.first);
    for (int place = move.first; place < (int)chain.length; ++place) {
        TURN(0, 7);
        if (place == next_mark) {
            save_state<shifts>(rules, marks, state);
            marks += walked.WIDTH;
            next_mark += stretch(chain, move.first);
        }
        const int old_place = move.source(place);
        step(rules, state, chain.order[old_place]);
        if ((place - move.first) % PLACES_A_LOOK != 1 || move.kind == NO_MOVE) continue;
        const i64 value = state.price + walked.least_remainder(rules, move, least, state, old_place);
        if (heat.energy(value, state.violations) >= limit) return Score{FAR, 0};
    }
    return Score{objective(rules, state), violations + state.violations};
}

// The sum over the threads before this one, by doubling.
__device__ __forceinline__ Sums sum_of_earlier(const Chain& chain, Sums running) {
    Sums* const totals = (Sums*)chain.numbers;
    totals[threadIdx.x] = running;
    __syncthreads();
    for (u32 distance = 1; distance < MARKS; distance *= 2) {
        TURN(0, 2);
        if (threadIdx.x >= distance) running = running + totals[threadIdx.x - distance];
        __syncthreads();
        totals[threadIdx.x] = running;
        __syncthreads();
    }
    return threadIdx.x ? totals[threadIdx.x - 1] : Sums{};
}

// After a change from `first` on. Each thread walks one stretch, and a scan then adds up the stretches' sums.
template <bool shifts>
__device__ __forceinline__ void walk_from(const Rules& rules, const Chain& chain, Walked<shifts> walked, const i64* marks, int first) {
    const int begin = first + threadIdx.x * stretch(chain, first);
    const int end = lower(begin + stretch(chain, first), chain.length);
    Sums running{};
    if (begin < end) {
        State state = saved_state<shifts>(rules, threadIdx.x ? marks + (threadIdx.x - 1) * walked.WIDTH : walked.row(first - 1));
        for (int place = begin; place < end; ++place) {
            TURN(0, 7);
            const u32 here = state.here;
            const i64 clock = state.clock;
            step(rules, state, chain.order[place]);
            running = running + walked.added(rules, here, clock, state, chain.order[place]);
            save_state<shifts>(rules, walked.row(place), state);
            walked.sums[place] = running;
        }
    }
    const Sums earlier = walked.sums[first - 1] + sum_of_earlier(chain, running);
    for (int place = begin; place < end; ++place) {
        TURN(0, 1);
        walked.sums[place] = walked.sums[place] + earlier;
    }
    __syncthreads();
}

#define CHAIN_PARAMETERS                                                                                  \
    u16 *orders, i64 *energies, i64 *all_violations, u16 *best_orders, i64 *best_scores, i64 *scratch,        \
    u64 stream, i64 first_step, i64 temperature, i64 violation_price, i64 most_violations, u32 first_chain, u32 count, u32 moves
#define CHAIN_ARGUMENTS                                                \
    orders, energies, all_violations, best_orders, best_scores, scratch,   \
    stream, first_step, temperature, violation_price, most_violations, first_chain, count, moves

// Takes `count` steps, from step `first_step` on, in the chains from `first_chain` on.
// The pass before the first step walks the route as it stands, by the same code as a move.
// `cost` scores a move, and `follow` is told whose move was made.
template <typename Cost, typename Follow>
__device__ __forceinline__ void anneal(const Rules& rules, const Neighbourhood& near, Cost cost, Follow follow, CHAIN_PARAMETERS) {
    const u32 number = first_chain + blockIdx.x;
    const u32 length = rules.route_length;
    const Heat heat{temperature, violation_price, most_violations};
    i64 best_score = best_scores[number];
    const Chain chain(shared_words, orders + number * length, length);
    Winner* const winner = (Winner*)(chain.numbers + 3 * MOST_MOVES);
    Score present{FAR, 0};
    for (u32 pass = 0; pass <= count; ++pass) {
        Move move = no_move();
        Score score{FAR, 0};
        i64 noise = 0;
        const i64 energy = heat.energy(present.value, present.violations);
        if (threadIdx.x < (pass ? moves : 1)) {
            if (pass) {
                const MoveDraws draws = roll(mix(mix(stream, number), first_step + pass - 1), threadIdx.x, near.movable);
                move = chain.draw_move(near, draws);
                noise = temperature * near.noise[draws.noise] >> NOISE_BITS;
            }
            score = cost(chain, move, heat, energy + noise);
        }
        const i64 noisy = score.value == FAR ? FAR : heat.energy(score.value, score.violations) - noise;
        if (!__syncthreads_or(noisy < energy)) continue;
        const u32 chosen = best_bid(chain, Bid<i64>{0, noisy, threadIdx.x}).thread;
        if (threadIdx.x == chosen) *winner = Winner{score, move};
        __syncthreads();
        present = winner->score;
        chain.make(winner->move);
        follow(chain, chosen, winner->move);
        if (present.total(rules) < best_score) {
            best_score = present.total(rules);
            chain.copy_to(best_orders + number * length);
        }
    }
    chain.copy_to(orders + number * length);
    if (threadIdx.x == 0) {
        energies[number] = heat.energy(present.value, present.violations);
        all_violations[number] = present.violations;
        best_scores[number] = best_score;
    }
}

template <bool shifts>
__device__ __forceinline__ void advance(const Rules& rules, const Neighbourhood& near, CHAIN_PARAMETERS) {
    const u32 length = rules.route_length;
    const u32 width = Walked<shifts>::WIDTH;
    // As `layout.scratch_numbers` counts them: the states, the sums, and each move's marks.
    scratch += (u64)blockIdx.x * (length * (width + 3) + moves * MARKS * width);
    const Walked<shifts> walked{scratch, (Sums*)(scratch + length * width)};
    i64* const marks = scratch + length * (width + 3);
    if (threadIdx.x == 0) {
        save_state<shifts>(rules, walked.row(0), start(rules, 0));
        walked.sums[0] = Sums{};
    }
    const auto cost = [&](const Chain& chain, Move move, Heat heat, i64 limit) {
        return cost_move(rules, chain, walked, marks + threadIdx.x * MARKS * width, move, heat, limit);
    };
    const auto follow = [&](const Chain& chain, u32 chosen, Move move) {
        if (rules.leaves_freely && has_second_windows(rules)) return;
        walk_from(rules, chain, walked, marks + chosen * MARKS * width, move.first);
    };
    anneal(rules, near, cost, follow, CHAIN_ARGUMENTS);
}

// Left to itself, the compiler spills registers to fit more threads on a multiprocessor.
extern "C" __global__ void __launch_bounds__(MOST_MOVES, RESIDENT_THREADS / MOST_MOVES) advance_chains(
    RULES_PARAMETERS, NEIGHBOURHOOD_PARAMETERS, CHAIN_PARAMETERS
) {
    advance<false>(RULES_FROM_PARAMETERS, NEIGHBOURHOOD_FROM_PARAMETERS, CHAIN_ARGUMENTS);
}

extern "C" __global__ void __launch_bounds__(MOST_MOVES, RESIDENT_THREADS / MOST_MOVES) advance_steady_chains(
    RULES_PARAMETERS, NEIGHBOURHOOD_PARAMETERS, CHAIN_PARAMETERS
) {
    advance<true>(as_steady(RULES_FROM_PARAMETERS), NEIGHBOURHOOD_FROM_PARAMETERS, CHAIN_ARGUMENTS);
}

// Copies the chains of the first `count` ranks over those of the last.
extern "C" __global__ void replace_chains(
    const i64* ranks, u16* orders, i64* energies, i64* violations, double* values, u32 chains, u32 count, u32 length
) {
    const u32 cell = blockIdx.x * blockDim.x + threadIdx.x;
    if (cell >= count * length) return;
    const u32 place = cell % length;
    const u32 from = (u32)ranks[cell / length];
    const u32 to = (u32)ranks[chains - count + cell / length];
    orders[to * length + place] = orders[from * length + place];
    if (place == 0) {
        energies[to] = energies[from];
        violations[to] = violations[from];
        values[to] = values[from];
    }
}
