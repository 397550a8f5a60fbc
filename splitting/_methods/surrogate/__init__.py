"""The surrogate method learns a costly score with a Gaussian process, and audits what it learned.

A *run* is one evaluation of the true score, and the *emulator* is the fitted stand-in for it.

1. A Gaussian process (`process.py`) is fitted to the runs so far, in the coordinates that suit it
   best (`coordinates.py`).
2. The walks sample the region where the process allows the event (`sampling.py`). The score is run
   where that removes most uncertainty, and at far *probes* that look for other regions
   (`design.py`). This is active learning with kriging: AK-MCS, of Echard, Gayton and Lemaire
   (2011), with the walks in place of its pool of plain draws.
3. The process is fixed, and a random sample of runs, the *audit*, corrects its probability
   (`audit.py`). With a poor fit this is the metamodel-based importance sampling of Dubourg, Sudret
   and Deheeger (2013).

`steps.py` decides which step comes next. In this folder, scores are negated for a lower tail, so
the event is always `score > level`. The *edge* is that level in the emulator's warped units, and a
*deviation* is the emulator's predictive standard deviation.
"""
