"""This package solves a Markov chain exactly, by finite state projection.

1. `exploring` lists the states that the start leads to, up to some number. The rest are cut off.
2. The mean time spent in each state is found, with no subtraction: by elimination or by sweeps
   (`passage`), or up to a horizon by uniformisation or by squaring (`transient`).
3. Those times, multiplied by each state's rates, give the chances of reaching the target and of
   crossing the cut. The first is a lower bound on the answer, and their sum is an upper bound. The
   list grows where most paths cross the cut, until the bounds agree.

A listed state is *live* if a path goes on from it, and *cut* if its jumps have not been listed. A
*break* is a time at which the rates change, and a *piece* is the time between two breaks.

`reaching` solves for the chance of the target, through any breaks and at any number of times.
`mean_time` and `steady` answer the other questions from the same mean times.

After Munsky and Khammash (2006), and Grassmann, Taksar and Heyman (1985).
"""
