from splitting._kernels.simd_baseline import *  # noqa: F403
