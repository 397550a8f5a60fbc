"""Replay: a path is treated as a function of its noise, and the methods for functions run on that.

Splitting forwards in time can only choose among steps that it has drawn. Moves on the noise can
make any one step, or the start, more extreme. On a long path that climbs in many small steps the
reverse holds, so each route is a good check on the other.
"""
