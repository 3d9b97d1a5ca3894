// Runs one launch of the unmodified kernels on the host. The launch comes on standard input, and its buffers
// go back on standard output. Each buffer has its exact size, so that the sanitizers see any stray access.
#include <cstdio>
#include <cstdlib>
#include <string>
#include <thread>
#include <tuple>
#include <type_traits>
#include <vector>
#include <sanitizer/asan_interface.h>

struct Index { unsigned x; };
static thread_local Index threadIdx;
static Index blockIdx, blockDim;
#define __device__
#define __global__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(...)
static int __popc(unsigned word) { return __builtin_popcount(word); }
static int __ffs(unsigned word) { return __builtin_ffs(word); }
static unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
static void __syncwarp() {}
static unsigned atomicAdd(unsigned* at, unsigned value) { return __atomic_fetch_add(at, value, __ATOMIC_RELAXED); }
extern "C" { unsigned shared_words[48 * 256]; }

// With COUNT_TURNS, each warp's loop turns are counted as if its lanes ran in lockstep and met again after each loop:
// a loop takes as many serial steps as its slowest lane has turns.
#ifdef COUNT_TURNS
#include <map>
static std::map<unsigned long long, unsigned> longest;  // by loop, and by the turn of the loop round it
static unsigned long long lane_turns, serial_steps, longest_warp, outer_turn;
static unsigned own_turns[2][8];
static unsigned* most_turns[2][8];

static void turn(unsigned depth, unsigned loop) {
    ++lane_turns;
    if (!own_turns[depth][loop]) most_turns[depth][loop] = &longest[(depth ? outer_turn : 0) * 16 + 8 * depth + loop];
    unsigned& most = *most_turns[depth][loop];
    if (++own_turns[depth][loop] > most) ++most, ++serial_steps;
    if (depth) return;
    outer_turn = 8ull * own_turns[0][loop] + loop;
    for (unsigned& inner : own_turns[1]) inner = 0;
}

static void begin_lane(unsigned lane) {
    static unsigned long long before;
    longest_warp = std::max(longest_warp, serial_steps - before);
    if (lane % 32 == 0) longest.clear(), before = serial_steps;
    for (auto& level : own_turns) for (unsigned& turns : level) turns = 0;
    outer_turn = 0;
}
#define TURN(depth, loop) turn(depth, loop)
#else
static void begin_lane(unsigned) {}
#endif

#include "kernels.cu"

static void fail(const std::string& why) {
    std::fprintf(stderr, "%s\n", why.c_str());
    std::exit(1);
}

static u64 next_number() {
    u64 number;
    if (std::fread(&number, 8, 1, stdin) != 1) fail("too few arguments");
    return number;
}

static std::vector<std::pair<void*, u64>> buffers;

// An argument is: is it a buffer, its element size, is it signed, and its value or its length in bytes.
template <typename T>
T next_argument() {
    using Element = std::remove_cv_t<std::remove_pointer_t<T>>;
    const u64 is_buffer = next_number(), size = next_number(), is_signed = next_number(), value = next_number();
    if constexpr (std::is_pointer_v<T>) {
        if (!is_buffer && size == 8 && value == 0) return nullptr;
    }
    if (is_buffer != std::is_pointer_v<T> || size != sizeof(Element) || is_signed != std::is_signed_v<Element>) {
        fail("an argument has the wrong type");
    }
    if constexpr (std::is_pointer_v<T>) {
        buffers.emplace_back(std::malloc(value), value);
        if (std::fread(buffers.back().first, 1, value, stdin) != value) fail("a buffer is cut short");
        return static_cast<T>(buffers.back().first);
    } else {
        return static_cast<T>(value);
    }
}

template <typename... Parameters>
void launch(void (*kernel)(Parameters...), unsigned grid, unsigned shared_bytes, unsigned workers) {
    const std::tuple<Parameters...> arguments{next_argument<Parameters>()...};
    if (std::getchar() != EOF) fail("too many arguments");
    ASAN_POISON_MEMORY_REGION((char*)shared_words + shared_bytes, sizeof shared_words - shared_bytes);
    for (blockIdx.x = 0; blockIdx.x < grid; ++blockIdx.x) {
        for (unsigned word = 0; word < shared_bytes / 4; ++word) shared_words[word] = 0xDEADBEEF;
        // The kernels have no barriers, so a block's threads may run in any order.
        auto run = [&](unsigned worker) {
            for (threadIdx.x = worker; threadIdx.x < blockDim.x; threadIdx.x += workers) {
                begin_lane(threadIdx.x);
                std::apply(kernel, arguments);
            }
        };
        std::vector<std::thread> threads;
        for (unsigned worker = 1; worker < workers; ++worker) threads.emplace_back(run, worker);
        run(0);
        for (auto& thread : threads) thread.join();
    }
    for (auto [data, size] : buffers) std::fwrite(data, 1, size, stdout);
#ifdef COUNT_TURNS
    begin_lane(0);
    std::fprintf(stderr, "%llu %llu %llu\n", serial_steps, lane_turns, longest_warp);
#endif
}

int main(int, char** words) {
    const std::string name = words[1];
    const unsigned grid = std::atoi(words[2]), shared_bytes = std::atoi(words[4]), workers = std::atoi(words[5]);
    blockDim.x = std::atoi(words[3]);
    if (name == "draw_tours") launch(draw_tours, grid, shared_bytes, workers);
    else if (name == "draw_ruled_tours") launch(draw_ruled_tours, grid, shared_bytes, workers);
    else if (name == "extend_history") launch(extend_history, grid, shared_bytes, workers);
    else if (name == "count_arcs") launch(count_arcs, grid, shared_bytes, workers);
    else if (name == "fill_table") launch(fill_table, grid, shared_bytes, workers);
    else fail("no such kernel");
}
