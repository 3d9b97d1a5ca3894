"""The search for stacks of small problems. `cetabu_gpu/cuda/stack_*.cu` repeat each of its kernels bit for bit."""
