"""The exact solve of a continuous-time chain, by finite state projection.

1. `exploring` lists the states that the start leads to, up to some number. The rest are cut off.
2. The mean time spent in each state is found, with no subtraction: by elimination or by sweeps
   (`passage`), or up to a horizon by uniformisation or by squaring (`transient`).
3. That times each state's rates gives the chance of the target, and of crossing the cut. The first
   is a lower bound and their sum an upper one. The list grows where most crosses, until they agree.

`reaching` does that for the chance of the target, through any breaks and at any number of times.
`mean_time` and `steady` answer the other questions from the same mean times.

After Munsky and Khammash (2006), and Grassmann, Taksar and Heyman (1985).
"""
