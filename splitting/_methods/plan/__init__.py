"""The planner is the only part of the package that chooses between methods.

`table` lists the candidates for each type of question and kind of model. `planner` is the loop that
gives them turns, `entry` is one candidate's progress, `trust` compares their results, and `report`
says in the result what happened.
"""
