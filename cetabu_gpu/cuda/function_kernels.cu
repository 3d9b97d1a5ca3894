// A step of the chains for the caller's own function: the twin of cpu_fallback/function_chains.py, bit for bit.

// The first half. The block writes each tour together, so stores coalesce.
extern "C" __global__ void __launch_bounds__(MOST_MOVES, RESIDENT_THREADS / MOST_MOVES) propose_tours(
    RULES_PARAMETERS, NEIGHBOURHOOD_PARAMETERS,
    const u16* orders, const u16* __restrict__ original, int* tours, i64* violations, u64 stream, u32 first_chain, u32 moves
) {
    const Rules rules = RULES_FROM_PARAMETERS;
    const Neighbourhood near = NEIGHBOURHOOD_FROM_PARAMETERS;
    const u32 number = first_chain + blockIdx.x;
    const Chain chain(shared_words, orders + number * rules.route_length, rules.route_length);
    Move* const drawn = (Move*)chain.numbers;
    if (threadIdx.x < moves) {
        const Move move = chain.draw_move(near, roll(mix(stream, number), threadIdx.x, near.movable));
        violations[number * moves + threadIdx.x] = score_route(rules, chain.order, chain.position, move).violations;
        drawn[threadIdx.x] = move;
    }
    __syncthreads();
    const u32 size = rules.end - rules.is_open;
    for (u32 cell = threadIdx.x; cell < moves * size; cell += blockDim.x) {
        TURN(0, 2);
        const int place = drawn[cell / size].source(cell % size + rules.is_open);
        const bool has_violations = violations[number * moves + cell / size];
        const u32 entry = has_violations ? rules.route_length + cell % size + rules.is_open : chain.order[place];
        tours[(u64)number * moves * size + cell] = original[entry];
    }
}

// The second half. Fewer violations always win, and values decide among equals.
extern "C" __global__ void __launch_bounds__(MOST_MOVES, RESIDENT_THREADS / MOST_MOVES) choose_tours(
    NEIGHBOURHOOD_PARAMETERS,
    u16* orders, i64* chain_violations, double* chain_values, u16* best_orders, double* best_values,
    const i64* violations, const double* values, u64 stream, double noise_unit, u32 length, u32 moves
) {
    const Neighbourhood near = NEIGHBOURHOOD_FROM_PARAMETERS;
    const u32 number = blockIdx.x;
    const u64 key = mix(stream, number);
    const double best_value = best_values[number];
    const Bid<double> present{chain_violations[number], chain_values[number], MOST_MOVES};
    const Chain chain(shared_words, orders + number * length, length);
    Bid<double> bid{NEVER, 0, threadIdx.x};
    if (threadIdx.x < moves) {
        bid.violations = violations[number * moves + threadIdx.x];
        bid.value = values[number * moves + threadIdx.x] - noise_unit * near.noise[roll(key, threadIdx.x, near.movable).noise];
    }
    const Bid<double> best = best_bid(chain, bid);
    if (present.beats(best)) return;
    const u32 chosen = best.thread;
    const i64 fewest = best.violations;
    chain.make(chain.draw_move(near, roll(key, chosen, near.movable)));
    chain.copy_to(orders + number * length);
    const double value = values[number * moves + chosen];
    const bool is_best = !fewest && value < best_value;
    if (is_best) chain.copy_to(best_orders + number * length);
    if (threadIdx.x == 0) {
        chain_violations[number] = fewest;
        chain_values[number] = value;
        if (is_best) best_values[number] = value;
    }
}
