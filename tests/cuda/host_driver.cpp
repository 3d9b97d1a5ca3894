// Runs one launch of the unmodified kernels on the host. The launch comes on standard input, and its buffers
// go back on standard output. Each buffer has its exact size, so that the sanitizers see any stray access.
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <map>
#include <string>
#include <thread>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>
#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>
#include <ucontext.h>

struct Index { unsigned x; };
static thread_local Index threadIdx;
static Index blockIdx, blockDim;
#define __device__
#define __global__
#define __shared__
#define __align__(bytes) __attribute__((aligned(bytes)))
#define __forceinline__ inline
#define __launch_bounds__(...)
static int __popc(unsigned word) { return __builtin_popcount(word); }
static int __ffs(unsigned word) { return __builtin_ffs(word); }
static unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
static unsigned long long __umul64hi(unsigned long long a, unsigned long long b) { return (unsigned __int128)a * b >> 64; }
static unsigned atomicAdd(unsigned* at, unsigned value) { return __atomic_fetch_add(at, value, __ATOMIC_RELAXED); }
static unsigned atomicOr(unsigned* at, unsigned value) { return __atomic_fetch_or(at, value, __ATOMIC_RELAXED); }
extern "C" { alignas(16) unsigned shared_words[227 * 256]; }

template <typename To, typename From>
static To with_bits_of(From value) {
    To same{};
    std::memcpy(&same, &value, std::min(sizeof same, sizeof value));
    return same;
}
#define __longlong_as_double with_bits_of<double>
#define __double_as_longlong with_bits_of<long long>
#define __uint_as_float with_bits_of<float>

static void fail(const std::string& why) {
    std::fprintf(stderr, "%s\n", why.c_str());
    std::exit(1);
}

// With COUNT_TURNS, each warp's loop turns are counted as if its lanes ran in lockstep and met again after each loop:
// a loop takes as many serial steps as its slowest lane has turns.
#ifdef COUNT_TURNS
static std::map<unsigned long long, unsigned> longest_inner;  // by loop, and by the turn of the loop round it
static unsigned longest_outer[8];
static std::vector<unsigned long long> steps_by_warp;
static unsigned long long lane_turns, outer_turn;
static unsigned long long* warp_steps;
static unsigned own_turns[2][8];
static unsigned* most_turns[2][8];

static void turn(unsigned depth, unsigned loop) {
    ++lane_turns;
    if (!own_turns[depth][loop]) most_turns[depth][loop] = depth ? &longest_inner[8 * outer_turn + loop] : &longest_outer[loop];
    unsigned& most = *most_turns[depth][loop];
    if (++own_turns[depth][loop] > most) {
        ++most;
        ++*warp_steps;
    }
    if (depth) return;
    outer_turn = 8ull * own_turns[0][loop] + loop;
    for (unsigned& inner : own_turns[1]) inner = 0;
}

// The compiler reports each store. Those to a buffer count as the 32-byte sectors that a warp writes between two barriers.
const size_t SECTOR = 32, MOST_SECTORS = 1 << 28;
static void* reserve(size_t bytes) { return mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0); }
static char* const device_memory = (char*)reserve(SECTOR * MOST_SECTORS);
static unsigned* const written_in = (unsigned*)reserve(4 * MOST_SECTORS);  // by sector, the last such phase
static size_t used_sectors, stored_sectors;
static unsigned phase;

__attribute__((no_sanitize("kernel-address"))) static void note_store(void* address, size_t bytes) {
    const size_t offset = (char*)address - device_memory;
    for (size_t sector = offset / SECTOR; sector < used_sectors && sector * SECTOR < offset + bytes; ++sector) {
        stored_sectors += written_in[sector] != phase;
        written_in[sector] = phase;
    }
}
#define STORE_HOOK(bytes) void __asan_store##bytes##_noabort(void* address) { note_store(address, bytes); }
extern "C" {
STORE_HOOK(1) STORE_HOOK(2) STORE_HOOK(4) STORE_HOOK(8) STORE_HOOK(16)
void __asan_storeN_noabort(void* address, size_t bytes) { note_store(address, bytes); }
void __asan_handle_no_return() {}
void __asan_before_dynamic_init(const void*) {}
void __asan_after_dynamic_init() {}
void __asan_poison_memory_region(const volatile void*, size_t) {}
}

static void* allocate(size_t bytes) {
    return device_memory + SECTOR * std::exchange(used_sectors, used_sectors + bytes / SECTOR + 1);
}

// At the start of a lane, and after each barrier.
static void begin_lane(unsigned lane) {
    if (lane % 32 == 0) {
        ++phase;
        longest_inner.clear();
        for (unsigned& most : longest_outer) most = 0;
        steps_by_warp.resize(32 * (blockIdx.x + 1));
        warp_steps = &steps_by_warp[32 * blockIdx.x + lane / 32];
    }
    for (auto& level : own_turns) for (unsigned& turns : level) turns = 0;
    outer_turn = 0;
}
#define TURN(depth, loop) turn(depth, loop)
#else
static void begin_lane(unsigned) {}
static void* allocate(size_t bytes) { return std::malloc(bytes); }
#endif

// A warp's lanes run one after another, each up to its next barrier, shuffle or vote. All that it names must then
// stand at that very one: a lane that has returned, or waits at another, is undefined before Volta.
// Under ThreadSanitizer they are real threads instead.
struct Lane {
    ucontext_t start;
    void* paused[5];  // a jump buffer, since swapcontext makes a system call each time
    std::vector<char> stack;
    bool has_started;
    int barrier;  // its line, negative for a warp's, and 0 once the lane has returned
    unsigned exchanges;
};
struct Warp {
    pthread_barrier_t barrier;
    unsigned long long offers[2][32];  // to every other exchange, so that one wait is enough for each
    unsigned arrivals;
};
static Lane lanes[1024];
static Warp warps[32];
static void* scheduler[5];
static std::function<void()> run_thread;
static bool has_real_threads, has_real_warps;
static pthread_barrier_t block_barrier;

#define UNCHECKED __attribute__((noinline, no_sanitize("address", "thread", "undefined")))
UNCHECKED static void jump_to(void** there) { __builtin_longjmp(there, 1); }

UNCHECKED static void hand_over(void** here, void** there, ucontext_t* start = nullptr) {
    if (__builtin_setjmp(here)) return;
    if (start) setcontext(start);
    jump_to(there);
}

static void wait_at(int barrier) {
    if (has_real_threads) {
        if (barrier > 0) pthread_barrier_wait(&block_barrier);
        else if (has_real_warps) pthread_barrier_wait(&warps[threadIdx.x / 32].barrier);
        return;
    }
    lanes[threadIdx.x].barrier = barrier;
    hand_over(lanes[threadIdx.x].paused, scheduler);
}
#define __syncthreads() wait_at(__LINE__)

// Every lane's value. A shuffle or a vote orders no access to memory, so ThreadSanitizer must not see this wait.
UNCHECKED static const unsigned long long* exchange(unsigned mask, unsigned long long value, int line) {
    if (mask != 0xFFFFFFFFu) fail("a mask leaves lanes out");
    Warp& warp = warps[threadIdx.x / 32];
    const unsigned number = ++lanes[threadIdx.x].exchanges;
    warp.offers[number % 2][threadIdx.x % 32] = value;
    if (has_real_threads) {
        __atomic_fetch_add(&warp.arrivals, 1, __ATOMIC_SEQ_CST);
        while (__atomic_load_n(&warp.arrivals, __ATOMIC_SEQ_CST) < 32 * number) sched_yield();
    } else {
        wait_at(-line);
    }
    return warp.offers[number % 2];
}

UNCHECKED static unsigned long long offer_of(const unsigned long long* offers, unsigned lane) { return offers[lane % 32]; }

template <typename T>
static T shuffle(unsigned mask, T value, unsigned lane, int line) {
    return with_bits_of<T>(offer_of(exchange(mask, with_bits_of<unsigned long long>(value), line), lane));
}

template <typename T, typename Join>
UNCHECKED static T reduce(unsigned mask, T value, Join join, int line) {
    const unsigned long long* offers = exchange(mask, value, line);
    T joined = offers[0];
    for (unsigned lane = 1; lane < 32; ++lane) joined = join(joined, (T)offers[lane]);
    return joined;
}

#define OWN_LANE (threadIdx.x % 32)
#define __shfl_sync(mask, value, lane) shuffle(mask, value, lane, __LINE__)
#define __shfl_xor_sync(mask, value, apart) shuffle(mask, value, OWN_LANE ^ (apart), __LINE__)
#define __shfl_up_sync(mask, value, apart) shuffle(mask, value, OWN_LANE - (OWN_LANE >= (apart) ? (apart) : 0), __LINE__)
#define __ballot_sync(mask, holds) reduce(mask, (holds) ? 1u << OWN_LANE : 0u, [](auto one, auto other) { return one | other; }, __LINE__)
#define __reduce_add_sync(mask, value) reduce(mask, value, [](auto one, auto other) { return one + other; }, __LINE__)
#define __reduce_min_sync(mask, value) reduce(mask, value, [](auto one, auto other) { return one < other ? one : other; }, __LINE__)
#define __reduce_max_sync(mask, value) reduce(mask, value, [](auto one, auto other) { return one > other ? one : other; }, __LINE__)

static int any_lane(int predicate, int barrier) {
    static int votes[1024];
    votes[threadIdx.x] = predicate;
    wait_at(barrier);
    const bool any = std::any_of(votes, votes + blockDim.x, [](int vote) { return vote; });
    wait_at(barrier);
    return any;
}
#define __syncthreads_or(predicate) any_lane(predicate, __LINE__)
#define __syncwarp() wait_at(-__LINE__)

static void run_lane() {
    run_thread();
    lanes[threadIdx.x].barrier = 0;
    hand_over(lanes[threadIdx.x].paused, scheduler);
}

// Up to a barrier of the block, or to its end.
static void run_warp(unsigned first) {
    do {
        for (threadIdx.x = first; threadIdx.x < first + 32; ++threadIdx.x) {
            Lane& lane = lanes[threadIdx.x];
            begin_lane(threadIdx.x);
            hand_over(scheduler, lane.paused, std::exchange(lane.has_started, true) ? nullptr : &lane.start);
            if (lane.barrier != lanes[first].barrier) fail("not every lane reaches the same barrier, shuffle or vote");
        }
    } while (lanes[first].barrier < 0);
}

static void run_in_turns() {
    for (unsigned number = 0; number < blockDim.x; ++number) {
        Lane& lane = lanes[number];
        if (lane.stack.empty()) getcontext(&lane.start);
        lane.stack.resize(1 << 16);
        lane.start.uc_stack = stack_t{lane.stack.data(), 0, lane.stack.size()};
        makecontext(&lane.start, run_lane, 0);
        lane.has_started = false;
    }
    do {
        for (unsigned first = 0; first < blockDim.x; first += 32) {
            run_warp(first);
            if (lanes[first].barrier != lanes[0].barrier) fail("not every lane reaches the same barrier");
        }
    } while (lanes[0].barrier);
}

static void run_in_threads(unsigned count) {
    pthread_barrier_init(&block_barrier, nullptr, blockDim.x);
    for (Warp& warp : warps) pthread_barrier_init(&warp.barrier, nullptr, 32);
    has_real_warps = count == blockDim.x;
    std::vector<std::thread> threads;
    for (unsigned first = 0; first < count; ++first) {
        threads.emplace_back([first, count] {
            for (threadIdx.x = first; threadIdx.x < blockDim.x; threadIdx.x += count) run_thread();
        });
    }
    for (auto& thread : threads) thread.join();
    pthread_barrier_destroy(&block_barrier);
    for (Warp& warp : warps) pthread_barrier_destroy(&warp.barrier);
}

#include "kernels.cu"

static u64 next_number() {
    u64 number;
    if (std::fread(&number, 8, 1, stdin) != 1) fail("too few arguments");
    return number;
}

static std::vector<std::pair<void*, u64>> buffers;

// An argument is: is it a buffer, its element size, its kind (unsigned, signed or float), and its bits or its length in bytes.
template <typename T>
T next_argument() {
    using Element = std::remove_cv_t<std::remove_pointer_t<T>>;
    const u64 is_buffer = next_number(), size = next_number(), kind = next_number(), value = next_number();
    if constexpr (std::is_pointer_v<T>) {
        if (!is_buffer && size == 8 && value == 0) return nullptr;
    }
    if (is_buffer != std::is_pointer_v<T> || size != sizeof(Element) || kind != std::is_signed_v<Element> + std::is_floating_point_v<Element>) {
        fail("an argument has the wrong type");
    }
    if constexpr (std::is_pointer_v<T>) {
        buffers.emplace_back(allocate(value), value);
        if (std::fread(buffers.back().first, 1, value, stdin) != value) fail("a buffer is cut short");
        return static_cast<T>(buffers.back().first);
    } else {
        T scalar;
        std::memcpy(&scalar, &value, sizeof scalar);
        return scalar;
    }
}

template <typename... Parameters>
void launch(void (*kernel)(Parameters...), unsigned grid, unsigned shared_bytes, unsigned workers) {
    const std::tuple<Parameters...> arguments{next_argument<Parameters>()...};
    if (std::getchar() != EOF) fail("too many arguments");
    ASAN_POISON_MEMORY_REGION((char*)shared_words + shared_bytes, sizeof shared_words - shared_bytes);
    run_thread = [&] { std::apply(kernel, arguments); };
    for (blockIdx.x = 0; blockIdx.x < grid; ++blockIdx.x) {
        for (unsigned word = 0; word < shared_bytes / 4; ++word) shared_words[word] = 0xDEADBEEF;
        for (unsigned lane = 0; lane < blockDim.x; ++lane) lanes[lane].exchanges = warps[lane / 32].arrivals = 0;
        if (has_real_threads) run_in_threads(workers);
        else run_in_turns();
    }
    for (auto [data, size] : buffers) std::fwrite(data, 1, size, stdout);
#ifdef COUNT_TURNS
    unsigned long long all_steps = 0, longest_warp = 0;
    for (auto steps : steps_by_warp) {
        all_steps += steps;
        longest_warp = std::max(longest_warp, steps);
    }
    std::fprintf(stderr, "turns %llu %llu %llu %zu\n", all_steps, lane_turns, longest_warp, SECTOR * stored_sectors);
#endif
}

int main(int, char** words) {
    const std::string name = words[1];
    const unsigned grid = std::atoi(words[2]), shared_bytes = std::atoi(words[4]), workers = std::atoi(words[5]);
    blockDim.x = std::atoi(words[3]);
    has_real_threads = workers > 1;
#define LAUNCH(kernel, threads) else if (name == #kernel) launch(kernel, grid, shared_bytes, threads);
    if (blockDim.x % 32) fail("a block is no whole number of warps");
    LAUNCH(draw_tours, workers)
    LAUNCH(draw_ruled_tours, workers)
    LAUNCH(list_successors, workers)
    LAUNCH(count_arcs, workers)
    LAUNCH(count_shares, workers)
    LAUNCH(fill_table, workers)
    LAUNCH(replace_chains, workers)
    LAUNCH(gather_costs, workers)
    LAUNCH(copy_rows, workers)
    LAUNCH(load_tours, workers)
    LAUNCH(encode_costs, workers)
    LAUNCH(keep_cheapest, workers)
    LAUNCH(solve_by_subsets, workers)
    // These have barriers or shuffles, so each of their threads needs a real one.
    LAUNCH(advance_chains, blockDim.x)
    LAUNCH(advance_steady_chains, blockDim.x)
    LAUNCH(propose_tours, blockDim.x)
    LAUNCH(choose_tours, blockDim.x)
    LAUNCH(survey_costs, blockDim.x)
    LAUNCH(assign, blockDim.x)
    LAUNCH(branch_on_assignments, blockDim.x)
    LAUNCH(list_arcs, blockDim.x)
    LAUNCH(breed, blockDim.x)
    LAUNCH(breed_in_shared, blockDim.x)
    LAUNCH(kick_tours, blockDim.x)
    LAUNCH(kick_tours_in_shared, blockDim.x)
    else fail("no such kernel");
}
