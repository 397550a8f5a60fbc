"""Models describe a problem: a random state, its score, and how to draw states above a level.

`protocol.py` has the two methods that every model needs, and `abilities.py` the optional ones. Each
kind of model that ships with the package has its own folder.
"""
