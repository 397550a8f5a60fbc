"""The one-call functions: they check the arguments, pick a method, and warn."""
