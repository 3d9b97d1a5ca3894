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
#include <vector>
#include <pthread.h>
#include <sanitizer/asan_interface.h>
#include <ucontext.h>

struct Index { unsigned x; };
static thread_local Index threadIdx;
static Index blockIdx, blockDim;
#define __device__
#define __global__
#define __shared__
#define __align__(bytes)
#define __forceinline__ inline
#define __launch_bounds__(...)
static int __popc(unsigned word) { return __builtin_popcount(word); }
static int __ffs(unsigned word) { return __builtin_ffs(word); }
static unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
static unsigned long long __umul64hi(unsigned long long a, unsigned long long b) { return (unsigned __int128)a * b >> 64; }
static unsigned atomicAdd(unsigned* at, unsigned value) { return __atomic_fetch_add(at, value, __ATOMIC_RELAXED); }
extern "C" { alignas(8) unsigned shared_words[48 * 256]; }

static void fail(const std::string& why) {
    std::fprintf(stderr, "%s\n", why.c_str());
    std::exit(1);
}

// With COUNT_TURNS, each warp's loop turns are counted as if its lanes ran in lockstep and met again after each loop:
// a loop takes as many serial steps as its slowest lane has turns.
#ifdef COUNT_TURNS
static std::map<unsigned long long, unsigned> longest;  // by loop, and by the turn of the loop round it
static std::map<unsigned, unsigned long long> steps_by_warp;
static unsigned long long lane_turns, outer_turn;
static unsigned long long* warp_steps;
static unsigned own_turns[2][8];
static unsigned* most_turns[2][8];

static void turn(unsigned depth, unsigned loop) {
    ++lane_turns;
    if (!own_turns[depth][loop]) most_turns[depth][loop] = &longest[(depth ? outer_turn : 0) * 16 + 8 * depth + loop];
    unsigned& most = *most_turns[depth][loop];
    if (++own_turns[depth][loop] > most) {
        ++most;
        ++*warp_steps;
    }
    if (depth) return;
    outer_turn = 8ull * own_turns[0][loop] + loop;
    for (unsigned& inner : own_turns[1]) inner = 0;
}

// At the start of a lane, and after each barrier.
static void begin_lane(unsigned lane) {
    if (lane % 32 == 0) longest.clear();
    warp_steps = &steps_by_warp[blockIdx.x * 32 + lane / 32];
    for (auto& level : own_turns) for (unsigned& turns : level) turns = 0;
    outer_turn = 0;
}
#define TURN(depth, loop) turn(depth, loop)
#else
static void begin_lane(unsigned) {}
#endif

// A block's threads run one after another, each up to its next barrier. All that a barrier names must then stand at
// that very one: a lane that has returned, or waits at another, is undefined before Volta.
// Under ThreadSanitizer they are real threads instead.
struct Lane {
    ucontext_t context;
    std::vector<char> stack;
    int barrier;  // its line, negative for a warp's, and 0 once the lane has returned
};
static std::vector<Lane> lanes;
static ucontext_t scheduler;
static std::function<void()> run_thread;
static bool has_real_threads;
static pthread_barrier_t block_barrier;

static void wait_at(int barrier) {
    if (has_real_threads) {
        if (barrier > 0) pthread_barrier_wait(&block_barrier);
        return;
    }
    lanes[threadIdx.x].barrier = barrier;
    swapcontext(&lanes[threadIdx.x].context, &scheduler);
}
#define __syncthreads() wait_at(__LINE__)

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

static void run_in_turns() {
    lanes.resize(blockDim.x);
    for (Lane& lane : lanes) {
        lane.stack.resize(1 << 16);
        getcontext(&lane.context);
        lane.context.uc_stack = stack_t{lane.stack.data(), 0, lane.stack.size()};
        lane.context.uc_link = &scheduler;
        makecontext(&lane.context, [] { run_thread(); }, 0);
        lane.barrier = 1;
    }
    for (bool is_running = true; is_running;) {
        is_running = false;
        for (threadIdx.x = 0; threadIdx.x < blockDim.x; ++threadIdx.x) {
            if (!lanes[threadIdx.x].barrier) continue;
            lanes[threadIdx.x].barrier = 0;
            begin_lane(threadIdx.x);
            swapcontext(&scheduler, &lanes[threadIdx.x].context);
            is_running |= lanes[threadIdx.x].barrier != 0;
        }
        for (unsigned lane = 0; lane < blockDim.x; ++lane) {
            const int own = lanes[lane].barrier;
            const bool parts_from_block = (own > 0 || lanes[0].barrier > 0) && own != lanes[0].barrier;
            if (parts_from_block || own != lanes[lane / 32 * 32].barrier) fail("not every lane reaches the same barrier");
        }
    }
}

static void run_in_threads(unsigned count) {
    pthread_barrier_init(&block_barrier, nullptr, blockDim.x);
    std::vector<std::thread> threads;
    for (unsigned first = 0; first < count; ++first) {
        threads.emplace_back([first, count] {
            for (threadIdx.x = first; threadIdx.x < blockDim.x; threadIdx.x += count) run_thread();
        });
    }
    for (auto& thread : threads) thread.join();
    pthread_barrier_destroy(&block_barrier);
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
        buffers.emplace_back(std::malloc(value), value);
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
        if (has_real_threads) run_in_threads(workers);
        else run_in_turns();
    }
    for (auto [data, size] : buffers) std::fwrite(data, 1, size, stdout);
#ifdef COUNT_TURNS
    unsigned long long all_steps = 0, longest_warp = 0;
    for (auto [warp, steps] : steps_by_warp) {
        all_steps += steps;
        longest_warp = std::max(longest_warp, steps);
    }
    std::fprintf(stderr, "turns %llu %llu %llu\n", all_steps, lane_turns, longest_warp);
#endif
}

int main(int, char** words) {
    const std::string name = words[1];
    const unsigned grid = std::atoi(words[2]), shared_bytes = std::atoi(words[4]), workers = std::atoi(words[5]);
    blockDim.x = std::atoi(words[3]);
    has_real_threads = workers > 1;
    if (name == "draw_tours") launch(draw_tours, grid, shared_bytes, workers);
    else if (name == "draw_ruled_tours") launch(draw_ruled_tours, grid, shared_bytes, workers);
    else if (name == "extend_history") launch(extend_history, grid, shared_bytes, workers);
    else if (name == "count_arcs") launch(count_arcs, grid, shared_bytes, workers);
    else if (name == "count_shares") launch(count_shares, grid, shared_bytes, workers);
    else if (name == "fill_table") launch(fill_table, grid, shared_bytes, workers);
    else if (name == "replace_chains") launch(replace_chains, grid, shared_bytes, workers);
    // These have barriers, so each of their threads needs a real one.
    else if (name == "advance_chains") launch(advance_chains, grid, shared_bytes, blockDim.x);
    else if (name == "advance_steady_chains") launch(advance_steady_chains, grid, shared_bytes, blockDim.x);
    else if (name == "advance_fleet_chains") launch(advance_fleet_chains, grid, shared_bytes, blockDim.x);
    else if (name == "propose_tours") launch(propose_tours, grid, shared_bytes, blockDim.x);
    else if (name == "choose_tours") launch(choose_tours, grid, shared_bytes, blockDim.x);
    else fail("no such kernel");
}
