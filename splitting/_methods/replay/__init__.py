"""Replay treats a path as a function of its noise, so that the methods for functions apply.

Splitting forwards in time can only choose among steps that it has drawn. Moves on the noise can
make any one step, or the start, more extreme. On a long path that climbs in many small steps the
reverse holds, so each route is a good check on the other.
"""
