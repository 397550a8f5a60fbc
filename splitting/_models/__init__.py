"""Models: what can be drawn, unconditionally and above a level."""
