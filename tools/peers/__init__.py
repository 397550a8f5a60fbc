"""Side by side with other tools, on one core, the cases that we lose included."""
