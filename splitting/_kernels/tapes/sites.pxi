# This file finds the site of a draw: the place in the simulator's code that asked for it. A code
# object's address and an instruction's offset are quick to read, but differ between processes. So
# they only serve to look up an id that is the same in every process.

cdef extern from "Python.h":
    ctypedef struct PyFrameObject
    PyFrameObject *PyEval_GetFrame()

cdef extern from *:
    """
    #define code_of(frame) ((PyObject *)PyFrame_GetCode((PyFrameObject *)(frame)))
    """
    object code_of(object frame)

cdef enum:
    N_PLACES = 1024


cdef struct Place:
    PyObject *code
    int offset
    uint32_t site


@cython.final
cdef class Sites:
    """This caches the ids that `site_of(frame)` gives, by code object and instruction."""

    cdef object site_of
    cdef Place[N_PLACES] places
    cdef list codes  # kept alive, so that no other code object takes their addresses

    def __init__(self, site_of):
        self.site_of, self.codes = site_of, []

    cdef uint32_t here(self) except 0:
        """Return the id of the innermost call that is not a library's, or 1 if there is none."""
        cdef PyFrameObject *top = PyEval_GetFrame()
        cdef uint32_t site
        frame = None if top == NULL else <object>top
        while frame is not None:
            site = self.site_in(frame)
            if site:
                return site
            frame = frame.f_back
        return 1

    cdef uint32_t site_in(self, frame) except? 0:
        """Return the id of the call that this frame is making, or 0 if it is a library's."""
        code = code_of(frame)
        cdef int offset = frame.f_lasti
        cdef Place *place = self.place_of(<PyObject *>code, offset)
        if place.code != NULL:
            return place.site
        cdef uint32_t site = self.site_of(frame)
        if 2 * len(self.codes) >= N_PLACES:
            memset(self.places, 0, sizeof(self.places))
            self.codes = []
        self.codes.append(code)
        self.place_of(<PyObject *>code, offset)[0] = Place(<PyObject *>code, offset, site)
        return site

    cdef inline Place *place_of(self, PyObject *code, int offset) noexcept:
        """Return the entry for an instruction, or a free one."""
        cdef size_t i = (<size_t>code // 16 * 31 + offset // 2) % N_PLACES
        while self.places[i].code != NULL and (
            self.places[i].code != code or self.places[i].offset != offset
        ):
            i = (i + 1) % N_PLACES
        return &self.places[i]
