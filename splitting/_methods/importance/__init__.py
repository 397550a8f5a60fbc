"""Importance sampling, started and tested by splitting.

1. A few walks, or a small run of widening, give some states in the event.
2. A `mixture` is fitted to them, and then again to its own draws (`fitting`).
3. States from another small run, which the fit has not seen, test it. They follow the law given
   the event, so a region that the mixture lacks shows as a huge weight.
4. The mixture and the number of draws are fixed. Their mean weight is unbiased whatever the fit.
"""
