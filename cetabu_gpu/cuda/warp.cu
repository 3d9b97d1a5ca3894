// What the lanes of a warp do together. Every lane must make each of these calls, so the mask is always the full one.

const u32 ALL_LANES = 0xFFFFFFFFu;
const u32 WARP = 32;
const u32 NODES_A_LANE = 4;  // in one turn of a loop over the nodes, so that their loads overlap

__device__ __forceinline__ u32 lane_number() { return threadIdx.x % WARP; }

// The lowest lane for which it holds. There must be one.
__device__ __forceinline__ u32 first_lane_where(bool holds) { return __ffs(__ballot_sync(ALL_LANES, holds)) - 1; }

template <typename T>
__device__ __forceinline__ T lesser(T one, T other) { return other < one ? other : one; }

template <typename T>
__device__ __forceinline__ T greater(T one, T other) { return other > one ? other : one; }

template <typename T, typename Join>
__device__ __forceinline__ T warp_reduce(T value, Join join) {
#pragma unroll
    for (u32 apart = WARP / 2; apart; apart /= 2) value = join(value, __shfl_xor_sync(ALL_LANES, value, apart));
    return value;
}

template <typename T>
__device__ __forceinline__ T warp_min(T value) { return warp_reduce(value, [](T one, T other) { return lesser(one, other); }); }

template <typename T>
__device__ __forceinline__ T warp_max(T value) { return warp_reduce(value, [](T one, T other) { return greater(one, other); }); }

template <typename T>
__device__ __forceinline__ T warp_sum(T value) { return warp_reduce(value, [](T one, T other) { return one + other; }); }

#if __CUDA_ARCH__ >= 800  // these cards reduce 32 bits in one instruction
__device__ __forceinline__ u32 warp_min(u32 value) { return __reduce_min_sync(ALL_LANES, value); }
__device__ __forceinline__ int warp_max(int value) { return __reduce_max_sync(ALL_LANES, value); }
__device__ __forceinline__ int warp_sum(int value) { return __reduce_add_sync(ALL_LANES, value); }

__device__ __forceinline__ u64 warp_min(u64 value) {
    const u32 high = warp_min((u32)(value >> 32));
    return (u64)high << 32 | warp_min(value >> 32 == high ? (u32)value : 0xFFFFFFFFu);
}
#endif

// The sum over this lane and those before it, among the first so many lanes.
template <u32 lanes = WARP>
__device__ __forceinline__ int running_sum(int value) {
#pragma unroll
    for (u32 apart = 1; apart < lanes; apart *= 2) {
        const int before = __shfl_up_sync(ALL_LANES, value, apart);
        if (lane_number() >= apart) value += before;
    }
    return value;
}

// Calls use(node, load(node)) for each node, on the lane of that number. A turn makes all its loads first.
template <typename Load, typename Use>
__device__ __forceinline__ void for_nodes(u32 nodes, Load load, Use use) {
#pragma unroll 1
    for (u32 first = lane_number(); first < nodes; first += NODES_A_LANE * WARP) {
        TURN(0, 1);
        decltype(load(0)) loaded[NODES_A_LANE] = {};
#pragma unroll
        for (u32 step = 0; step < NODES_A_LANE; ++step) {
            if (first + step * WARP < nodes) loaded[step] = load(first + step * WARP);
        }
#pragma unroll
        for (u32 step = 0; step < NODES_A_LANE; ++step) {
            if (first + step * WARP < nodes) use(first + step * WARP, loaded[step]);
        }
    }
}

template <typename From, typename To>
__device__ __forceinline__ void copy_nodes(u32 nodes, const From* source, To* target) {
    for_nodes(nodes, [&](u32 node) { return source[node]; }, [&](u32 node, From value) { target[node] = value; });
}

template <typename T>
__device__ __forceinline__ void fill_nodes(u32 nodes, T* target, T value) {
    for_nodes(nodes, [&](u32) { return value; }, [&](u32 node, T same) { target[node] = same; });
}

// `below` of cpu_fallback/kernel_tools/random_numbers.py.
__device__ __forceinline__ u32 below(u64 key, u32 counter, u32 limit) { return __umulhi((u32)(mix(key, counter) >> 32), limit); }
