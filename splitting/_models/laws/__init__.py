"""SciPy laws, evaluated far into their tails."""
