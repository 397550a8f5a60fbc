"""The engine runs the increasing random walks on any model, and writes a record of their counts."""
