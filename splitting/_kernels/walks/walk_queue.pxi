# This file is a priority queue of walks, whose scores only rise. One heap of them all would miss
# the cache at every step, so only about the lowest eighth, the walks at or under `cut`, is kept in
# order. The array of walks has three parts:
#
#     [0, n_late)     a heap of the walks that moved but stayed at or under the cut
#     [next, end)     the others at or under the cut, sorted
#     elsewhere       the walks above the cut, in no order

cdef struct Walk:
    double score
    int32_t number
    int32_t lifts


WALK = np.dtype([("score", np.float64), ("number", np.int32), ("lifts", np.int32)])


cdef struct Queue:
    Py_ssize_t n_late, next, end
    double cut


cdef enum:
    MAX_BUCKET_BITS = 10
    SPARSITY = 4  # buckets for each walk, so that few are left out of order
    FEW = 16  # a bucket of up to this many walks is left to insertion sort


cdef inline uint64_t rank_of(double score) noexcept nogil:
    """Return an unsigned integer that sorts in the same order as the score."""
    cdef uint64_t bits
    memcpy(&bits, &score, 8)
    return bits ^ ((0 - (bits >> 63)) | (<uint64_t>1 << 63))


cdef void sort_roughly(Walk *walks, Walk *scratch, Py_ssize_t n) noexcept nogil:
    """Sort `n` walks by score, except within buckets of a few, by a top-down radix sort.

    `scratch` must have room for `n` walks.
    """
    cdef uint64_t low = rank_of(walks[0].score), high = low
    cdef int32_t[(1 << MAX_BUCKET_BITS) + 1] ends
    cdef Py_ssize_t i, bucket, first = 0, fullest = 0
    cdef Py_ssize_t n_buckets = min(SPARSITY * n, 1 << MAX_BUCKET_BITS)
    cdef int shift = 0
    for i in range(n):
        low, high = min(low, rank_of(walks[i].score)), max(high, rank_of(walks[i].score))
    if low == high:
        return
    while (high - low) >> shift >= <uint64_t>n_buckets:
        shift += 1
    n_buckets = ((high - low) >> shift) + 1
    memset(ends, 0, (n_buckets + 1) * sizeof(int32_t))
    for i in range(n):
        ends[((rank_of(walks[i].score) - low) >> shift) + 1] += 1
    for bucket in range(1, n_buckets + 1):
        fullest = max(fullest, ends[bucket])
        first += ends[bucket]
        ends[bucket] = <int32_t>first
    for i in range(n):
        bucket = (rank_of(walks[i].score) - low) >> shift
        scratch[ends[bucket]] = walks[i]
        ends[bucket] += 1
    memcpy(walks, scratch, n * sizeof(Walk))
    if fullest <= FEW:
        return
    first = 0
    for bucket in range(n_buckets):
        if ends[bucket] - first > FEW:
            sort_roughly(walks + first, scratch, ends[bucket] - first)
        first = ends[bucket]


cdef void refill(Queue *queue, Walk *walks, Walk *scratch, Py_ssize_t n) noexcept nogil:
    """Refill an empty queue: move about the lowest eighth of the walks to the front, sorted.

    The new cut is the fourth lowest score among 32 evenly spaced walks.
    """
    cdef double[4] least
    cdef double score
    cdef Walk walk
    cdef Py_ssize_t i, j, end = 0
    least[0] = least[1] = least[2] = least[3] = INFINITY
    for i in range(32):
        score = walks[<int64_t>i * n // 32].score
        for j in range(4):
            least[j], score = min(least[j], score), max(least[j], score)
    # The walks under the cut are listed first, since swapping each as it is found would wait on
    # each store.
    cdef int32_t *places = <int32_t *>scratch
    cdef double cut = least[3]
    for i in range(n):
        places[end] = <int32_t>i
        end += walks[i].score <= cut
    for i in range(end):
        walk = walks[places[i]]
        walks[places[i]] = walks[i]
        walks[i] = walk
    if end > FEW:
        sort_roughly(walks, scratch, end)
    for i in range(1, end):
        walk, j = walks[i], i
        while j and walks[j - 1].score > walk.score:
            walks[j] = walks[j - 1]
            j -= 1
        walks[j] = walk
    queue[0] = Queue(0, 0, end, least[3])


cdef inline Py_ssize_t lowest(const Queue *queue, const Walk *walks) noexcept nogil:
    """Return the index in `walks` of the walk with the lowest score."""
    if queue.n_late and (queue.next == queue.end or walks[0].score < walks[queue.next].score):
        return 0
    return queue.next


cdef inline void sift_down(Walk *heap, Py_ssize_t size, Walk walk) noexcept nogil:
    """Replace the root of a min-heap of `size` walks by `walk`, and restore the heap's order."""
    cdef Py_ssize_t node = 0, child = 1
    while child < size:
        child += heap[min(child + 1, size - 1)].score < heap[child].score
        if heap[child].score >= walk.score:
            break
        heap[node] = heap[child]
        node, child = child, 2 * child + 1
    heap[node] = walk


cdef inline void lift(Queue *queue, Walk *walks, Py_ssize_t place, double score) noexcept nogil:
    """Raise the lowest walk, which is at index `place`, to `score`.

    The queue may then need a `refill`.
    """
    cdef Walk walk = Walk(score, walks[place].number, walks[place].lifts + 1)
    cdef Py_ssize_t node = queue.n_late
    if place < queue.n_late:
        if score <= queue.cut:
            sift_down(walks, queue.n_late, walk)
        else:
            queue.n_late -= 1
            sift_down(walks, queue.n_late, walks[queue.n_late])
            walks[queue.n_late] = walk
        return
    queue.next += 1
    if score > queue.cut:
        walks[place] = walk
        return
    walks[place] = walks[node]
    queue.n_late += 1
    while node and walks[(node - 1) >> 1].score > score:
        walks[node] = walks[(node - 1) >> 1]
        node = (node - 1) >> 1
    walks[node] = walk


cdef Py_ssize_t count_in_heap(
    const Walk *heap, Py_ssize_t size, Py_ssize_t node, double level
) noexcept nogil:
    """Count the walks under a heap's `node`, itself included, that are at the lowest `level`."""
    if node >= size or heap[node].score != level:
        return 0
    return 1 + (
        count_in_heap(heap, size, 2 * node + 1, level)
        + count_in_heap(heap, size, 2 * node + 2, level)
    )


cdef Py_ssize_t count_lowest(const Queue *queue, const Walk *walks) noexcept nogil:
    """Return how many walks share the lowest score."""
    cdef double level = walks[lowest(queue, walks)].score
    cdef Py_ssize_t past = queue.next
    while past < queue.end and walks[past].score == level:
        past += 1
    return past - queue.next + count_in_heap(walks, queue.n_late, 0, level)
