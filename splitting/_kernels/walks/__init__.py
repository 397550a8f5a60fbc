"""These kernels keep the books of Walter's increasing random walks.

The ledger counts the walks' steps, from which the estimators follow. The pool keeps the states from
which new draws are made. `docs/method.md` describes both under "Batches".
"""
