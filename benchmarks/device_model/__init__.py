"""A modelled GPU beside one real core. Its figures rank designs, and are never timings.

The product's own launch code runs against the tests' stand-in for CuPy. What is assumed:

- A launch takes `LAUNCH_SECONDS`, plus the longer of two times: its waves * the longest warp's turns * the time of a
  turn, and its stores at `STORED_BYTES_A_SECOND` for each multiprocessor. The host build counts turns and stores.
  Loads are taken to hit a cache.
- The kernels' twins on the CPU do their work, and the counts come from a sample of it.
- A copy to or from the device takes `COPY_SECONDS`, plus its bytes at `COPIED_BYTES_A_SECOND`.
- The core's time is its thread's CPU time. The thread that drives the device pays its Python on top of the launches.
- `auto` decides as it would beside `CORES` cores.
"""
