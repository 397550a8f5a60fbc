# This file stores a tape as one array of 64-bit words. In order, it holds a header of four counts,
# the kept numbers as they were read, the segments, the records, and a 32-bit site for each kept
# number.

# A segment is a stretch of the numbers after the kept ones, which a seed generates again.
cdef struct Segment:
    int64_t start
    uint64_t seed


cdef struct Record:  # a yield that was higher than all before it
    double progress
    int64_t n_read


cdef struct Packed:
    int64_t n_read, n_kept, n_segments, n_records
    double *values
    Segment *segments
    Record *records
    uint32_t *sites


cdef enum:
    HEADER = 4


cdef inline int64_t n_words(const int64_t *header) noexcept:
    """Return the length of the stored tape that has this header."""
    return HEADER + header[1] + 2 * (header[2] + header[3]) + (header[1] + 1) // 2


cdef Packed parts_of(int64_t *words) noexcept:
    """Return pointers to the parts of a stored tape, without checking it."""
    cdef Packed tape
    tape.n_read, tape.n_kept, tape.n_segments, tape.n_records = (
        words[0], words[1], words[2], words[3]
    )
    tape.values = <double *>(words + HEADER)
    tape.segments = <Segment *>(tape.values + tape.n_kept)
    tape.records = <Record *>(tape.segments + tape.n_segments)
    tape.sites = <uint32_t *>(tape.records + tape.n_records)
    return tape


cdef Packed unpacked(array) except *:
    """Check a stored tape, which may come from a user or a file, and return pointers into it."""
    cdef int64_t size = len(array) if array.dtype == np.int64 and array.ndim == 1 else 0
    cdef int64_t *words = <int64_t *>address(array) if size >= HEADER else NULL
    if not (
        words != NULL
        and <size_t>words % 8 == 0
        and 0 <= words[1] == min(words[0], KEPT)
        and (words[0] > KEPT) <= words[2] <= size
        and 0 <= words[3] <= size
        and n_words(words) == size
    ):
        raise ValueError(
            "this is not a sample of a SimulationModel; pass one of an estimate's samples, "
            "unchanged, or the sample of an exception"
        )
    return parts_of(words)


cdef object pack(
    int64_t n_read, int64_t n_kept, double *values, uint32_t *sites, list segments, list records
):
    """Return a run's numbers, sites, segments and records as a stored tape.

    `segments` and `records` are flat lists, with two items for each entry.
    """
    cdef int64_t[HEADER] header = [n_read, n_kept, len(segments) // 2, len(records) // 2]
    array = np.zeros(n_words(header), np.int64)
    cdef int64_t *words = <int64_t *>address(array)
    memcpy(words, header, sizeof(header))
    cdef Packed tape = parts_of(words)
    cdef int64_t i
    memcpy(tape.values, values, n_kept * sizeof(double))
    memcpy(tape.sites, sites, n_kept * sizeof(uint32_t))
    for i in range(tape.n_segments):
        tape.segments[i] = Segment(segments[2 * i], segments[2 * i + 1])
    for i in range(tape.n_records):
        tape.records[i] = Record(records[2 * i], records[2 * i + 1])
    return array


cdef int64_t position_of(const Packed *tape, double cut) noexcept:
    """Return how many numbers had been read when the progress reached `cut`, or else all."""
    cdef int64_t i
    for i in range(tape.n_records):
        if tape.records[i].progress >= cut:
            return min(tape.records[i].n_read, tape.n_read)
    return tape.n_read


def summaries(tapes, double cut):
    """Return a table with a row of four figures for each stored tape.

    They are how many numbers the run read, how many of those came after its progress reached `cut`,
    how many are kept, and the energy: half the sum of the squares of the kept numbers.
    """
    table = np.zeros((len(tapes), 4))
    cdef double[:, ::1] rows = table
    cdef Packed tape
    cdef Py_ssize_t row, i
    for row in range(rows.shape[0]):
        array = tapes[row]
        tape = unpacked(array)
        rows[row, 0], rows[row, 2] = tape.n_read, tape.n_kept
        rows[row, 1] = tape.n_read - position_of(&tape, cut)
        for i in range(tape.n_kept):
            rows[row, 3] += tape.values[i] * tape.values[i] / 2
    return table
