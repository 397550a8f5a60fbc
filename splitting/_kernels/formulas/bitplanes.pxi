# This file converts chains to and from the bit-sliced form, in which one instruction acts on many
# chains. Outside a kernel a chain is a row of packed bits. Inside, a *plane* holds one bit of each
# of 64 * LANES chains: chain `first + 64 * lane + bit` sits at that lane and bit.

cdef enum:
    CHAINS = 64 * LANES
    # A literal's slot holds the chains in which it is false; see `_models/sat/program.py`.
    ZERO_SLOT = 0
    ONE_SLOT = 1
    FIRST_LITERAL_SLOT = 2


cdef inline void swap_blocks(words *rows, int size, uint64_t mask) noexcept nogil:
    """Do one round of a 64 x 64 bit transpose: swap the off-diagonal blocks of this size."""
    cdef words difference
    cdef words low = all_words(mask)
    cdef int pair, i
    for pair in range(32):
        i = pair + (pair & -size)
        difference = ((rows[i] >> size) ^ rows[i + size]) & low
        rows[i] = rows[i] ^ (difference << size)
        rows[i + size] = rows[i + size] ^ difference


cdef void transpose(words *rows) noexcept nogil:
    """Transpose the 64 x 64 bit matrix in each lane."""
    swap_blocks(rows, 32, 0x00000000FFFFFFFFULL)
    swap_blocks(rows, 16, 0x0000FFFF0000FFFFULL)
    swap_blocks(rows, 8, 0x00FF00FF00FF00FFULL)
    swap_blocks(rows, 4, 0x0F0F0F0F0F0F0F0FULL)
    swap_blocks(rows, 2, 0x3333333333333333ULL)
    swap_blocks(rows, 1, 0x5555555555555555ULL)


cdef void slice_column(
    const uint64_t *column, Py_ssize_t stride, Py_ssize_t n, words *planes
) noexcept nogil:
    """Transpose one word of each of `n <= CHAINS` chains, `stride` apart, into 64 planes."""
    cdef uint64_t[64 * 8] cells
    cdef Py_ssize_t i
    for i in range(n):
        cells[(i & 63) * LANES + (i >> 6)] = column[i * stride]
    for i in range(n, CHAINS):
        cells[(i & 63) * LANES + (i >> 6)] = 0
    memcpy(planes, cells, 64 * sizeof(words))
    transpose(planes)


cdef void unslice_column(
    words *planes, uint64_t *column, Py_ssize_t stride, Py_ssize_t n
) noexcept nogil:
    """Transpose 64 planes back into one word for each of `n` chains, overwriting the planes."""
    cdef uint64_t[64 * 8] cells
    cdef Py_ssize_t i
    transpose(planes)
    memcpy(cells, planes, 64 * sizeof(words))
    for i in range(n):
        column[i * stride] = cells[(i & 63) * LANES + (i >> 6)]


cdef inline void set_variable(words *slots, Py_ssize_t variable, words value) noexcept nogil:
    """Store a plane of a variable's truth values in the slots of its two literals."""
    slots[FIRST_LITERAL_SLOT + 2 * variable] = ~value
    slots[FIRST_LITERAL_SLOT + 2 * variable + 1] = value


cdef inline words get_variable(words *slots, Py_ssize_t variable) noexcept nogil:
    """Return the plane of a variable's truth values."""
    return slots[FIRST_LITERAL_SLOT + 2 * variable + 1]


cdef void load_chains(
    const uint64_t[:, ::1] rows, Py_ssize_t first, Py_ssize_t n, Py_ssize_t n_variables,
    words *slots,
) noexcept nogil:
    """Fill the slots from the `n` packed assignments that start at row `first`."""
    cdef words[64] planes
    cdef Py_ssize_t variable
    slots[ZERO_SLOT] = all_words(0)
    slots[ONE_SLOT] = ~all_words(0)
    for variable in range(n_variables):
        if variable & 63 == 0:
            slice_column(&rows[first, variable >> 6], rows.shape[1], n, planes)
        set_variable(slots, variable, planes[variable & 63])


cdef void store_chains(
    words *slots, Py_ssize_t n_variables, uint64_t[:, ::1] rows, Py_ssize_t first, Py_ssize_t n
) noexcept nogil:
    """Pack the slots' variables into the `n` assignments that start at row `first`."""
    cdef words[64] planes
    cdef Py_ssize_t column, bit
    for column in range(rows.shape[1]):
        memset(planes, 0, 64 * sizeof(words))
        for bit in range(min(64, n_variables - 64 * column)):
            planes[bit] = get_variable(slots, 64 * column + bit)
        unslice_column(planes, &rows[first, column], rows.shape[1], n)


cdef void *allocate_slots(Py_ssize_t n_slots) except NULL:
    """Allocate `n_slots` vectors, with room to align them. The caller must free the memory."""
    cdef void *memory = malloc(n_slots * sizeof(words) + 64)
    if memory == NULL:
        raise MemoryError()
    return memory
