/* What the processor and the operating system can run. */
#ifndef SPLITTING_CPU_H
#define SPLITTING_CPU_H

#if defined(__GNUC__) && defined(__x86_64__)
#define HAS_AVX2 __builtin_cpu_supports("avx2")
#define HAS_AVX512 (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
#else
#define HAS_AVX2 0
#define HAS_AVX512 0
#endif

/* A module built with vector flags uses them even to start up, which kills a process that only
 * imports it on an older processor. This entry point is built without them, and asks first.
 * The module renames Cython's own entry point to unguarded_init. */
#define GUARDED_INIT(name, is_supported, instruction_set)                                  \
    PyMODINIT_FUNC unguarded_init(void);                                                   \
    __attribute__((target("no-avx"))) PyMODINIT_FUNC name(void) {                          \
        if (is_supported) return unguarded_init();                                         \
        PyErr_SetString(PyExc_ImportError, "this processor cannot run " instruction_set);  \
        return NULL;                                                                       \
    }

#endif
