"""The weighted ensemble splits paths over cells of the state space, not over levels of a score.

1. A population of weighted particles is stepped. Weight that reaches the target is added up.
2. After each step the population is resampled within each cell (`running`). That is unbiased for
   any choice of cells.
3. Pilots give all cells the same number of copies. The flows between the cells make a small Markov
   chain, which is solved for each cell's *committor*: its chance of reaching the target (`cells`).
   The grid is refined where the committor varies (`axes`), and in many dimensions gets an axis
   that is learnt (`look_ahead`).
4. Independent populations then put their copies where a step adds most variance.

After Huber and Kim (1996); the allocation is that of Aristoff and Zuckerman (2020).
"""
