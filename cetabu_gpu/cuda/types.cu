// What all kernels begin with. `structs.py` adds the structs that they share with the CPU.
// NVRTC has no standard headers, so none is included. The host defines the constants in capitals.

// Marks a turn of the loop at that depth, with a number for each loop. The host build counts them, to see how many
// steps a warp takes one after another.
#ifndef TURN
#define TURN(depth, loop)
#endif

typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long i64;

extern __shared__ __align__(16) u32 shared_words[];
