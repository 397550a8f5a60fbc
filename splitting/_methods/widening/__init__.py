"""Widening makes a rare event common under a wider law of the inputs, and corrects for that.

It uses only whether a state is in the event, so the score needs no slope towards it.

1. The inputs' law is widened until a few percent of plain draws are in the event (`search.py`).
2. Fresh draws under that law estimate the event's probability there. Those in the event are the
   *founders* of a population, and a founder's descendants are its *family*.
3. The law is narrowed back in steps. Each weighs the population by the ratio of the two densities,
   multiplies the estimate by the mean weight, resamples, and makes Markov moves within the event.

In the literature this is a sequential Monte Carlo (SMC) sampler with tempering (Del Moral, Doucet
and Jasra 2006). The law's *exponent* is its inverse temperature: 1 for the model's own law, and
less for a wider one.
"""
