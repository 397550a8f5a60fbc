"""Importance sampling draws from a *proposal* that favours the event, and reweights the draws.

This is adaptive importance sampling with a Gaussian mixture as the proposal. Splitting starts the
fit, and tests it:

1. A few of Walter's (2015) walks, or a small run of widening, give some states in the event
   (`pilots.py`).
2. A mixture (`mixture.py`) is fitted to those states, and then again to its own weighted draws
   (`fitting.py`, `training.py`).
3. States from another small run, which the fit has not seen, test the mixture. They follow the law
   given the event, so a region that the mixture lacks shows as a huge weight.
4. The mixture and the number of draws are fixed (`sampling.py`). The mean weight of those draws is
   unbiased whatever the fit.

A draw's weight is the inputs' own density over the whole mixture's, which is the balance heuristic
of Veach and Guibas (1995).
"""
