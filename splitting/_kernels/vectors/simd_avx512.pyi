from splitting._kernels.vectors.simd_baseline import *  # noqa: F403
