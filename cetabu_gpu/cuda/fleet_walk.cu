// Several vehicles as one route: the twin of cpu_fallback/fleet_walk.py and fleet_chains.py, bit for bit.

// What a vehicle's walk counts beside its state.
struct Tally {
    i64 stops, length, driving, shipped[AMOUNTS];
};

// Of one vehicle's route.
struct Outcome {
    i64 price, time, faults;
};

// With the vehicle's own capacity and breaks.
__device__ __forceinline__ Rules rules_of_vehicle(Rules rules, const Fleet& fleet, u32 number) {
    rules.breaks += number * fleet.break_width;
    rules.breaks_count = (u32)fleet.vehicles[number].breaks;
    rules.capacity = fleet.rooms + number * AMOUNTS;
    return rules;
}

__device__ __forceinline__ i64 driving_time(const Rules& rules, State state, u32 there) {
    if (!rules.is_paced) return rules.times[arc(rules, state.here, there)] - rules.stops[state.here].service;
    i64 driven = 0;
    drive(rules, state, there, driven);
    return driven;
}

// To a node, or to a break by its number above `end`. The rules are the vehicle's own.
__device__ __forceinline__ void fleet_step(
    const Rules& rules, const Fleet& fleet, const Vehicle& vehicle, State& state, Tally& tally, u32 there
) {
    if (there <= rules.end) {
        if (vehicle.most_length != ENDLESS) tally.length += fleet.arc_costs[arc(rules, state.here, there)];
        if (vehicle.most_driving != ENDLESS) tally.driving += smaller(driving_time(rules, state, there), rules.violation);
    } else if (state.here == vehicle.start && vehicle.starts_freely) {
        state.faults += rules.violation;
    }
    step(rules, state, there);
    if (there == vehicle.reload) {
#pragma unroll
        for (u32 kind = 0; kind < AMOUNTS; ++kind) state.load[kind] = state.peak[kind] = tally.shipped[kind];
        state.price -= fleet.spare_price;
    } else if (there <= rules.end && there != vehicle.end) {
        ++tally.stops;
        if (!vehicle.reload || !rules.has_loads) return;
#pragma unroll
        for (u32 kind = 0; kind < AMOUNTS; ++kind) tally.shipped[kind] += fleet.shipped[there * AMOUNTS + kind];
    }
}

// From the state at the vehicle's end.
__device__ __forceinline__ Outcome outcome(const Rules& rules, const Vehicle& vehicle, const State& state, const Tally& tally) {
    const i64 finish = state.clock + rules.stops[vehicle.end].service;
    const int limits = (tally.stops > vehicle.most_stops) + (tally.length > vehicle.most_length) + (tally.driving > vehicle.most_driving);
    i64 faults = state.faults + limits * rules.violation;
    faults += larger(0, finish - vehicle.done_by);
    faults += smaller(missed_breaks(rules, state, finish), rules.violation);
    return Outcome{state.price + vehicle.fee, larger(0, finish - state.departure), faults};
}

// What the walk of a plan has added up.
struct PlanTotals {
    i64 price, time, faults;

    __device__ __forceinline__ void add(const Fleet& fleet, Outcome own) {
        price += own.price;
        time = fleet.takes_latest ? larger(time, own.time) : time + own.time;
        faults += own.faults;
    }
};

__device__ __forceinline__ i64 parted_links(const Rules& rules, const Fleet& fleet, const u16* position, Move move) {
    const Move back = move.inverse();
    const int end = back.source(position[rules.end]);
    u32 parted = 0;
    for (u32 index = 0; index < fleet.links_count; ++index) {
        TURN(0, 4);
        const int one = back.source(position[fleet.links[index].first]);
        const int other = back.source(position[fleet.links[index].second]);
        bool is_parted = false;
        for (u32 number = 0; number < fleet.vehicles_count && higher(one, other) < end && !is_parted; ++number) {
            TURN(1, 4);
            const int start = back.source(position[fleet.vehicles[number].start]);
            is_parted = lower(one, other) < start && start < higher(one, other);
        }
        parted += is_parted;
    }
    return smaller(parted, rules.end);
}

// The objective and all faults of a plan after a move. The vehicles must stand in their order.
// One loop takes every step, of whichever vehicle, so no lane waits for another at the end of a route.
__device__ __forceinline__ Score walk_fleet(const Rules& all, const Fleet& fleet, const u16* order, const u16* position, Move move) {
    const Score nonsense{0, all.route_length * all.violation};
    const u32 first_reload = all.end + 1 + all.breaks_count;
    PlanTotals totals{fleet.spare_price * (all.route_length - first_reload), 0, 0};
    State state{};
    Tally tally{};
    Outcome best{};
    i64 not_before = 0;
    int place = 0;
    int first = 0;  // the place of the start of the vehicle in hand, or 0 between two vehicles
    for (u32 number = 0; number < fleet.vehicles_count;) {
        TURN(0, 7);
        const Vehicle& vehicle = fleet.vehicles[number];
        const Rules rules = rules_of_vehicle(all, fleet, number);
        if (!first) {
            if (order[move.source(place + 1)] != vehicle.start) return nonsense;
            if (all.pays_arcs) totals.price += all.costs[arc(all, order[move.source(place)], (u32)vehicle.start)];
            first = ++place;
        }
        if (place == first) {
            state = start(rules, not_before, (u32)vehicle.start);
            tally = Tally{};
        }
        u32 there = order[move.source(++place)];
        if (place == first + 1 && there == vehicle.end) {
            best = Outcome{all.pays_arcs ? all.costs[arc(all, (u32)vehicle.start, there)] : 0, 0, 0};
        } else {
            if (there >= first_reload) there = (u32)vehicle.reload;
            else if (there > all.end) there = all.end + 1 + (there - all.end - 1) % fleet.break_width;
            if (there > all.end + vehicle.breaks) return nonsense;
            if (there <= all.end && !fleet.may_serve[arc(all, number, there)]) return nonsense;
            fleet_step(rules, fleet, vehicle, state, tally, there);
            if (state.here != vehicle.end) continue;
            const Outcome own = outcome(rules, vehicle, state, tally);
            if (!not_before || (!own.faults && own.time < best.time)) best = own;
            if (!own.faults && may_gain_by_leaving_later(rules, state)) {
                not_before = state.departure + 1;
                place = first;
                continue;
            }
        }
        totals.add(fleet, best);
        not_before = 0;
        first = 0;
        ++number;
    }
    if (order[move.source(place + 1)] != all.end) return nonsense;
    for (place += 2; place < (int)all.route_length; ++place) {
        TURN(0, 1);
        const u32 skipped = order[move.source(place)];
        const i64 penalty = skipped < all.end ? all.stops[skipped].penalty : 0;
        if (penalty == REQUIRED) totals.faults += all.violation;
        else totals.price += penalty;
    }
    totals.faults += pair_faults(all, position, move) + parted_links(all, fleet, position, move) * all.violation;
    return Score{totals.price + scaled(totals.time, all.time_price, all.price_shift), totals.faults};
}

// As `advance_chains`, where each thread walks its whole plan. It needs no scratch, and twice the registers.
extern "C" __global__ void __launch_bounds__(MOST_MOVES, RESIDENT_THREADS / MOST_MOVES / 2) advance_fleet_chains(
    RULES_PARAMETERS, FLEET_PARAMETERS, NEIGHBOURHOOD_PARAMETERS, CHAIN_PARAMETERS
) {
    const Rules rules = RULES_FROM_PARAMETERS;
    const Fleet fleet = FLEET_FROM_PARAMETERS;
    const auto cost = [&](const Chain& chain, Move move, Heat, i64) {
        return walk_fleet(rules, fleet, chain.order, chain.position, move);
    };
    anneal(rules, NEIGHBOURHOOD_FROM_PARAMETERS, cost, [](const Chain&, u32, Move) {}, CHAIN_ARGUMENTS);
}
