# The module holds only C functions, which `scipy.LowLevelCallable.from_cython` finds.
