// Lower bounds on a route's objective after a move: the twin of cpu_fallback/move_bounds.py, which explains them.
// `shifts` says whether the rules have a SHIFT_BOUND. Their state is then steady.

struct Sums {
    i64 paid, waited, late_prices;

    __device__ __forceinline__ Sums operator+(const Sums& other) const {
        return Sums{paid + other.paid, waited + other.waited, late_prices + other.late_prices};
    }
};

struct Bound {
    u32 here;
    i64 clock, price;
};

struct Least {
    i64 whole, after_right, after_middle, after_left;
};

__device__ __forceinline__ i64 paid_for(const Rules& rules, u32 here, u32 there) {
    if (there > rules.end) return 0;
    if (here == rules.end) return larger(0, rules.stops[there].penalty);
    return rules.pays_arcs ? rules.costs[arc(rules, here, there)] : 0;
}

// A chain's present route, walked: by place, the state and the sums up to there. It lies in global memory.
template <bool shifts>
struct Walked {
    enum { WIDTH = shifts ? STEADY_WIDTH : STATE_WIDTH };
    i64* states;
    Sums* sums;

    __device__ __forceinline__ i64* row(int place) const { return states + place * WIDTH; }

    // What one step adds to the sums.
    __device__ __forceinline__ static Sums added(const Rules& rules, u32 here, i64 clock, const State& state, u32 there) {
        if (!shifts) return Sums{paid_for(rules, here, there), 0, 0};
        if (!rules.is_timed) return Sums{};
        const Stop& stop = rules.stops[there];
        const i64 begin = state.clock - setup_time(rules, here, there);
        const bool is_soft = stop.late_price != HARD;
        const bool may_turn_back = !is_soft && stop.closes < rules.breach;
        const i64 wait = larger(0, begin - clock - rules.times[arc(rules, here, there)]);
        return Sums{0, may_turn_back ? rules.breach : wait, is_soft && begin > stop.closes ? stop.late_price : 0};
    }

    __device__ __forceinline__ i64 change_of_lateness(const Rules& rules, i64 delay, int before, int last) const {
        const i64 change = scaled(delay > 0 ? delay : -delay, sums[last].late_prices - sums[before].late_prices, rules.price_shift);
        return (delay > 0 ? change : -change) - (rules.price_shift ? last - before + 1 : 0);
    }

    __device__ __forceinline__ Bound through_shifted(const Rules& rules, const Chain& chain, Bound bound, int first, int last) const {
        const u32 head = chain.order[first];
        i64 inside = row(last)[PRICE] - row(first - 1)[PRICE];
        if (rules.pays_arcs) {
            bound.price += rules.costs[arc(rules, bound.here, head)];
            inside -= rules.costs[arc(rules, chain.order[first - 1], head)];
        }
        i64 clock = 0;
        if (rules.is_timed) {
            const bool is_first = bound.here == 0 && rules.is_open;
            i64 arrival = bound.clock + rules.times[arc(rules, bound.here, head)];
            if (is_first || rules.stops[head].late_price == HARD) {
                const Stop& stop = rules.stops[head];
                arrival = larger(arrival, stop.opens);
                if (stop.late_price == HARD) arrival = smaller(arrival, stop.closes);
                arrival += setup_time(rules, bound.here, head);
            }
            i64 delay = arrival - row(first)[CLOCK];
            if (is_first && bound.clock) delay = smaller(delay, 0);
            delay = smaller(delay, larger(0, delay - (sums[last].waited - sums[first].waited)));
            inside += change_of_lateness(rules, delay, first - 1, last);
            clock = row(last)[CLOCK] + delay;
        }
        return Bound{chain.order[last], clock, bound.price + larger(0, inside)};
    }

    __device__ __forceinline__ Bound through_arcs(const Rules& rules, const Chain& chain, Bound bound, int first, int last) const {
        while (first <= last && chain.order[first] > rules.end) ++first;
        if (first > last) return bound;
        const bool was_served = first <= chain.position[rules.end];
        if (bound.here == rules.end) {
            if (!was_served) bound.price += sums[last].paid - sums[first - 1].paid;
            return bound;
        }
        bound.price += paid_for(rules, bound.here, chain.order[first]);
        if (was_served) return Bound{(u32)row(last)[HERE], 0, bound.price + sums[last].paid - sums[first].paid};
        while (chain.order[last] > rules.end) --last;
        return Bound{chain.order[last], 0, bound.price};
    }

    __device__ __forceinline__ Bound through(const Rules& rules, const Chain& chain, Bound bound, int first, int last) const {
        TURN(0, 4);
        return shifts ? through_shifted(rules, chain, bound, first, last) : through_arcs(rules, chain, bound, first, last);
    }

    __device__ __forceinline__ Least least_objective(const Rules& rules, const Chain& chain, Move move) const {
        if (rules.move_bound == NO_BOUND || move.kind != SWAP) return Least{};
        const i64* before = row(move.first - 1);
        Bound bound{(u32)before[HERE], shifts ? before[CLOCK] : 0, before[PRICE]};
        bound = through(rules, chain, bound, move.right_start, move.last);
        const i64 right = bound.price;
        if (move.left_end + 1 < move.right_start) bound = through(rules, chain, bound, move.left_end + 1, move.right_start - 1);
        const i64 middle = bound.price;
        bound = through(rules, chain, bound, move.first, move.left_end);
        const i64 left = bound.price;
        bound = through(rules, chain, bound, move.last + 1, chain.length - 1);
        const i64 whole = bound.price + scaled(larger(0, bound.clock), rules.time_price, rules.price_shift);
        return Least{whole, whole - right, whole - middle, whole - left};
    }

    __device__ __forceinline__ i64 least_remainder(const Rules& rules, Move move, Least least, const State& state, int old_place) const {
        const bool is_tail = old_place > move.last;
        if (rules.move_bound == NO_BOUND || (move.kind == REVERSAL && !is_tail)) return 0;
        const bool is_left = old_place <= move.left_end;
        const bool is_middle = old_place < move.right_start;
        const int last = is_tail ? rules.route_length - 1 : is_left ? move.left_end : is_middle ? move.right_start - 1 : move.last;
        i64 afterward = is_tail ? 0 : is_left ? least.after_left : is_middle ? least.after_middle : least.after_right;
        const i64* old = row(old_place);
        if (state.here != old[HERE] || state.pending) return afterward;
        i64 delay = state.clock - old[CLOCK];
        i64 inside = row(last)[PRICE] - old[PRICE];
        if (shifts) {
            delay = smaller(delay, larger(0, delay - (sums[last].waited - sums[old_place].waited)));
            inside += change_of_lateness(rules, delay, old_place, last);
        } else if (delay < 0) {
            return afterward + sums[last].paid - sums[old_place].paid;
        }
        if (is_tail) afterward = scaled(larger(0, row(last)[CLOCK] + (shifts ? delay : 0)), rules.time_price, rules.price_shift);
        return afterward + larger(0, inside);
    }
};
