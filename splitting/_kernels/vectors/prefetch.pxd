cdef extern from *:
    """
    #ifdef __GNUC__
    #define PREFETCH __builtin_prefetch
    #else
    #define PREFETCH(address) ((void)0)
    #endif
    """
    void PREFETCH(const void *address) nogil
