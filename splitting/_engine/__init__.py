"""The engine: it runs the walks on any model and writes a record."""
