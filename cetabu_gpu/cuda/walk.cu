// The one step of a route's state: the twin of cpu_fallback/walk.py, driving.py and scoring.py, bit for bit.
// cpu_fallback/rules.py declares and explains the rules, their records and the state.

__device__ __forceinline__ u32 arc(const Rules& rules, u32 tail, u32 head) { return tail * (rules.end + 1) + head; }
__device__ __forceinline__ bool has_second_windows(const Rules& rules) { return rules.windows_count > rules.stops_count; }

// The rules without traffic, breaks, loads or a free departure. The compiler then drops their part of the state.
__device__ __forceinline__ Rules as_steady(Rules rules) {
    rules.is_paced = 0;
    rules.has_loads = 0;
    rules.leaves_freely = 0;
    return rules;
}

__device__ __forceinline__ i64 larger(i64 one, i64 other) { return one > other ? one : other; }
__device__ __forceinline__ i64 smaller(i64 one, i64 other) { return one < other ? one : other; }

// value * factor / 2^shift, for numbers from 0 up.
__device__ __forceinline__ i64 scaled(i64 value, i64 factor, u32 shift) {
    const u64 low = (u64)value * (u64)factor;
    return (i64)(shift ? __umul64hi(value, factor) << (64 - shift) | low >> shift : low);
}

__device__ __forceinline__ i64 whole_leg(const Rules& rules, u32 period, u32 tail, u32 head) {
    const Period& current = rules.periods[period];
    const u64 cell = (u64)current.layer * arc(rules, rules.end + 1, 0) + arc(rules, tail, head);
    return scaled(rules.durations[cell], current.factor, FACTOR_SHIFT);
}

// One leg through traffic and breaks. Returns when the vehicle has arrived and its breaks are over.
// The time on the road is added to `driven`.
__device__ __forceinline__ i64 drive(const Rules& rules, State& state, u32 head, i64& driven) {
    i64 clock = state.clock + rules.stops[state.here].service;
    while (clock < rules.periods[state.period].start) --state.period;
    while (clock >= rules.periods[state.period + 1].start) ++state.period;
    i64 whole = whole_leg(rules, state.period, state.here, head);
    i64 left = whole;
    i64 overdue = 0;
    while (true) {
        const i64 change = rules.periods[state.period + 1].start;
        if (!state.pending && clock + left <= change) break;
        TURN(1, 5);
        const Break* next = state.pending ? rules.breaks + __ffs(state.pending) - 1 : nullptr;
        const i64 pause = next ? larger(clock, next->earliest) : change;
        if (pause < change) {
            driven += smaller(left, pause - clock);
            left = larger(0, left - (pause - clock));
            overdue += larger(0, pause - next->latest);
            clock = pause + next->length;
            state.pending &= state.pending - 1;
        } else {
            driven += smaller(left, larger(0, change - clock));
            left = larger(0, left - larger(0, change - clock));
            clock = larger(clock, change);
            const i64 old_whole = whole;
            whole = whole_leg(rules, ++state.period, state.here, head);
            // The only floats of a walk, and only where a leg meets a change of pace.
            if (left) left = (i64)((double)left * (double)whole / (double)old_whole);
        }
    }
    state.violations += smaller(overdue, rules.breach);
    driven += left;
    return clock + left;
}

// A delivery was aboard on every earlier leg.
__device__ __forceinline__ void carry(const Rules& rules, State& state, u32 there) {
#pragma unroll
    for (u32 kind = 0; kind < AMOUNTS; ++kind) {
        const i64 old_peak = state.peak[kind];
        state.load[kind] += rules.cargo[(2 * there + LOADED) * AMOUNTS + kind];
        state.peak[kind] = larger(old_peak + rules.cargo[(2 * there + DELIVERED) * AMOUNTS + kind], state.load[kind]);
        state.violations += larger(0, state.peak[kind] - rules.capacity[kind]) - larger(0, old_peak - rules.capacity[kind]);
    }
}

// The first of a stop's windows that has not closed by then, or else its last.
__device__ __forceinline__ Window window_at(const Rules& rules, const Stop& stop, i64 time) {
    Window window{stop.opens, stop.closes};
    if (has_second_windows(rules)) {
        for (u32 index = stop.first_window; index < stop.last_window && window.closes < time;) {
            TURN(1, 0);
            window = rules.windows[++index];
        }
    }
    return window;
}

__device__ __forceinline__ i64 setup_time(const Rules& rules, u32 tail, u32 head) {
    const Stop& stop = rules.stops[head];
    return stop.setup && stop.place != rules.stops[tail].place ? stop.setup : 0;
}

// The step's quick filter: moves the clock to the head at the best pace, and returns whether it misses a hard window.
__device__ __forceinline__ bool misses_window(const Rules& rules, u32 tail, u32 head, i64& clock) {
    const i64 arrival = clock + rules.times[arc(rules, tail, head)];
    const Window window = window_at(rules, rules.stops[head], arrival);
    const i64 begin = larger(arrival, window.opens);
    clock = begin + setup_time(rules, tail, head);
    return begin > window.closes && rules.stops[head].late_price == HARD;
}

__device__ __forceinline__ State start(const Rules& rules, i64 not_before, u32 node = 0) {
    const Stop& stop = rules.stops[node];
    const Window window = window_at(rules, stop, not_before);
    State state{};
    state.here = node;
    state.clock = larger(not_before, window.opens);
    const i64 late = larger(0, state.clock - window.closes);
    if (stop.late_price == HARD) state.violations = late;
    else state.price = scaled(late, stop.late_price, rules.price_shift);
    if (rules.has_loads) carry(rules, state, node);
    if (rules.leaves_freely) {
        state.departure = state.clock;
        state.slack = window.closes - state.clock;
    }
    return state;
}

__device__ __forceinline__ i64 missed_breaks(const Rules& rules, const State& state, i64 finish) {
    i64 overdue = 0;
    for (u32 number = 0; number < rules.breaks_count; ++number) {
        if (!(state.taken >> number & 1)) overdue += larger(0, finish - rules.breaks[number].latest);
    }
    return overdue;
}

__device__ __forceinline__ void move_clock(const Rules& rules, State& state, u32 there) {
    i64 arrival = state.clock + rules.times[arc(rules, state.here, there)];
    if (state.here == 0 && rules.is_open) {
        arrival = larger(state.clock, arrival - state.clock);
        if (rules.leaves_freely) state.departure = arrival;
    } else if (rules.is_paced) {
        i64 driven = 0;
        arrival = smaller(drive(rules, state, there, driven), state.clock + rules.breach);
    }
    const Stop& stop = rules.stops[there];
    const Window window = window_at(rules, stop, larger(arrival, 0));
    state.clock = larger(arrival, window.opens);
    const i64 late = larger(0, state.clock - window.closes);
    if (stop.late_price == HARD) {
        state.violations += late;
        state.clock -= late;
    } else {
        state.price += scaled(late, stop.late_price, rules.price_shift);
    }
    if (rules.leaves_freely) {  // leaving later shortens the wait here
        const i64 delay = larger(0, smaller(state.clock - arrival, state.slack));
        state.departure += delay;
        state.slack = smaller(state.slack - delay, window.closes - state.clock);
    }
    state.clock += setup_time(rules, state.here, there);
    if (there == rules.end && rules.is_paced) {
        state.violations += smaller(missed_breaks(rules, state, state.clock), rules.breach);
    }
}

// Goes on to a stop, or to the end.
__device__ __forceinline__ void visit(const Rules& rules, State& state, u32 there) {
    const i64 cost = rules.costs[arc(rules, state.here, there)];
    if (cost >= rules.forbidden) state.violations += rules.breach;
    if (rules.pays_arcs) state.price += cost;
    if (rules.has_loads) carry(rules, state, there);
    if (rules.is_timed) move_clock(rules, state, there);
    state.here = there;
    state.pending = 0;
}

// Goes on to the next entry of a route.
__device__ __forceinline__ void step(const Rules& rules, State& state, u32 there) {
    if (state.here == rules.end) {  // a skipped stop, or a break that is not taken
        const i64 penalty = there < rules.end ? rules.stops[there].penalty : 0;
        if (penalty == REQUIRED) state.violations += rules.breach;
        else state.price += penalty;
    } else if (there > rules.end) {  // a break, which pauses the coming leg
        const u32 number = there - rules.end - 1;
        if (state.taken >> number || (state.here == 0 && rules.is_open)) state.violations += rules.breach;
        state.taken |= 1u << number;
        state.pending |= 1u << number;
    } else {
        visit(rules, state, there);
    }
}

__device__ __forceinline__ i64 objective(const Rules& rules, const State& state) {
    return state.price + scaled(larger(0, state.clock - state.departure), rules.time_price, rules.price_shift);
}

// A move as a few cut points, as in cpu_fallback/moves.py.
struct Move {
    int kind, first, left_end, right_start, last;

    // The old place of what stands at a place after the move.
    __device__ __forceinline__ int source(int place) const {
        if (place < first || place > last) return place;
        if (kind == REVERSAL) return first + last - place;
        const int in_right = place - first + right_start;
        if (in_right <= last) return in_right;
        const int in_middle = in_right - last + left_end;
        return in_middle < right_start ? in_middle : place - last + left_end;
    }
    __device__ __forceinline__ Move inverse() const {
        return Move{kind, first, first + last - right_start, first + last - left_end, last};
    }
};

__device__ __forceinline__ Move no_move() { return Move{NO_MOVE, 1, 0, 1, 0}; }

struct Score {
    i64 value, violations;

    __device__ __forceinline__ i64 total(const Rules& rules) const { return violations ? rules.forbidden + violations : value; }
};

// How many entries part two places. A break parts no stops.
__device__ __forceinline__ int entries_between(const Rules& rules, const u16* position, Move back, int first, int second) {
    int between = second - first - 1;
    for (u32 token = rules.end + 1; token <= rules.end + rules.breaks_count; ++token) {
        const int place = back.source(position[token]);
        between -= first < place && place < second;
    }
    return between;
}

// For the pairs and the groups that a route breaks after a move.
__device__ __forceinline__ i64 pair_violations(const Rules& rules, const u16* position, Move move) {
    const Move back = move.inverse();
    const int end = back.source(position[rules.end]);
    u32 broken = 0;
    int served = 0;  // of the group in hand, between the two places below
    int lowest = end;
    int highest = 0;
    for (u32 index = 0; index < rules.pairs_count; ++index) {
        TURN(0, 6);
        const Pair& pair = rules.pairs[index];
        const int first = back.source(position[pair.first]);
        const int second = back.source(position[pair.second]);
        if (pair.kind == BEFORE) {
            broken += second < first && first <= end;
        } else if (pair.kind == ADJACENT) {
            broken += first <= end && second <= end && entries_between(rules, position, back, first, second);
        } else if (pair.kind == TOGETHER) {
            broken += (first <= end) != (second <= end);
        } else if (pair.kind == MEMBER) {
            served += first <= end;
            if (first < lowest) lowest = first;
            if (first <= end && first > highest) highest = first;
        } else {
            const bool is_parted = served > 1 &&
                (pair.kind != IN_A_ROW || entries_between(rules, position, back, lowest, highest) > served - 2);
            broken += is_parted || (pair.kind == EXACTLY_ONE && !served);
            served = 0;
            lowest = end;
            highest = 0;
        }
    }
    return smaller(broken, rules.end) * rules.breach;
}

// If a closing window holds the departure back, a later one may reach other windows.
__device__ __forceinline__ bool may_gain_by_leaving_later(const Rules& rules, const State& state) {
    return rules.leaves_freely && has_second_windows(rules) && !state.slack && !state.violations;
}

// A route after a move, from its best departure. It is read through the old order, and never written out.
__device__ __forceinline__ Score score_route(const Rules& rules, const u16* order, const u16* position, Move move) {
    Score score{0, 0};
    for (i64 not_before = 0;;) {
        State state = start(rules, not_before);
        for (u32 place = 1; place < rules.route_length; ++place) {
            TURN(0, 7);
            step(rules, state, order[move.source(place)]);
        }
        if (state.violations && not_before) break;
        const i64 value = objective(rules, state);
        score = Score{not_before ? smaller(score.value, value) : value, state.violations};
        if (!may_gain_by_leaving_later(rules, state)) break;
        not_before = state.departure + 1;
    }
    score.violations += pair_violations(rules, position, move);
    return score;
}
