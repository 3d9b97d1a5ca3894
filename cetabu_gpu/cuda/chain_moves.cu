// A chain's route in shared memory, and how its moves are drawn: the twin of cpu_fallback/chain_moves.py, bit for bit.
// One block runs one chain. In a step, each thread has one move.
// Every thread of a block reaches every barrier: only `if`s that the whole block agrees on hold one.

// One random word, cut into the draws of one move.
struct MoveDraws {
    int place, kind, head, second_length, length, noise, fraction;
};

__device__ __forceinline__ int bits(u64 word, u32 first, u32 count) { return (int)(word >> first & ((1u << count) - 1)); }
__device__ __forceinline__ int lower(int one, int other) { return one < other ? one : other; }
__device__ __forceinline__ int higher(int one, int other) { return one > other ? one : other; }

__device__ __forceinline__ MoveDraws roll(u64 key, u32 number, int movable) {
    const u64 word = mix(key, number);
    return MoveDraws{
        1 + ((bits(key, 0, ZONE_BITS) << (16 - ZONE_BITS) | bits(word, 0, 16 - ZONE_BITS)) * movable >> 16),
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

__device__ __forceinline__ int other_place(MoveDraws draws, int movable) {
    const int distance = 1 + ((draws.fraction * draws.fraction >> 14) * (movable - 1) >> 14);
    const int ahead = draws.place + distance;
    const int behind = draws.place - distance;
    if (draws.head & 1 && behind >= 1) return behind;
    if (ahead <= movable) return ahead;
    return behind >= 1 ? behind : ahead - movable;
}

// The places low .. high, of which one is cut from the next, to lead into one place and be reached out of another.
struct Cuts {
    int low, high, into, out_of;
};

// A chain's route, and what the threads of its block tell each other.
struct Chain {
    i64* numbers;  // [SHARED_NUMBERS]
    u16* order;
    u16* position;
    u32 length;

    __device__ __forceinline__ Chain(u32* shared, const u16* route, u32 length)
        : numbers((i64*)shared), order((u16*)(numbers + SHARED_NUMBERS)), position(order + length), length(length) {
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
    __device__ __forceinline__ i64 between(const Neighbourhood& near, int tail, int head) const {
        const int end = near.nodes - 1;
        const int onward = head < (int)length ? order[head] : end;
        return near.guide[lower(order[tail], end) * near.nodes + lower(onward, end)];
    }

    __device__ __forceinline__ int best_cut(const Neighbourhood& near, Cuts cuts) const {
        int best = cuts.low;
        i64 lowest = 0x7FFFFFFFFFFFFFFFll;
        for (int place = cuts.low; place <= cuts.high; ++place) {
            TURN(0, 3);
            const i64 added = between(near, place, cuts.into) + between(near, cuts.out_of, place + 1);
            const i64 change = added - between(near, place, place + 1);
            if (change < lowest) best = place;
            lowest = smaller(lowest, change);
        }
        return best;
    }

    // Each kind first says which cuts it chooses from, so that all lanes go through `best_cut` together.
    __device__ __forceinline__ Move draw_move(const Neighbourhood& near, MoveDraws draws) const {
        TURN(0, 5);
        int kind = near.kinds[draws.kind];
        const int extra = near.lengths[draws.length] - 1;  // a segment's places beyond its first
        const int tail = kind == PUSH ? draws.place : draws.place - 1;
        int head = 0;
        if (kind <= TURN_ROUND) {
            if (order[tail] < near.nodes) head = position[near.heads[order[tail] * HEAD_SLOTS + draws.head]];
            const bool is_new = head != tail + 1 && head != tail && head != 0;
            if (!is_new || (kind != PUSH && head > (int)near.movable)) kind = SHIFT;
        }
        if (kind == TURN_ROUND) return tail < head ? reversal(tail + 1, head) : reversal(head, tail);
        const int other = other_place(draws, (int)near.movable);
        const int low = lower(draws.place, other);
        const int high = higher(draws.place, other);
        if (kind == TRADE) {
            const int last = lower(high + near.lengths[draws.second_length] - 1, (int)near.movable);
            return Move{SWAP, low, lower(low + extra, high - 1), high, last};
        }
        Cuts cuts;
        if (kind == PUSH) {
            const int first = higher(tail - extra, head < tail ? head + 1 : 1);
            cuts = Cuts{first - 1, lower(first + CUTS, tail) - 1, tail + 1, head - 1};
        } else if (kind == PULL) {
            const int last = lower(head + extra, head < tail ? tail - 1 : (int)near.movable);
            cuts = Cuts{higher(head, last - CUTS + 1), last, tail + 1, head - 1};
        } else if (draws.place == low) {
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

// A move's claim to be made. Fewer violations win, then the lower value, and then the first thread.
template <typename Value>
struct Bid {
    i64 violations;
    Value value;
    u32 thread;

    __device__ __forceinline__ bool beats(const Bid& other) const {
        if (violations != other.violations) return violations < other.violations;
        return value != other.value ? value < other.value : thread < other.thread;
    }
};

// The best of the block's bids, by a tree of comparisons. The block is one warp or two.
template <typename Value>
__device__ __forceinline__ Bid<Value> best_bid(const Chain& chain, Bid<Value> bid) {
    Bid<Value>* const bids = (Bid<Value>*)chain.numbers;
    bids[threadIdx.x] = bid;
    __syncthreads();
    for (u32 half = blockDim.x / 2; half; half /= 2) {
        TURN(0, 2);
        if (threadIdx.x < half && bids[threadIdx.x + half].beats(bid)) bids[threadIdx.x] = bid = bids[threadIdx.x + half];
        __syncthreads();
    }
    bid = bids[0];
    __syncthreads();
    return bid;
}
