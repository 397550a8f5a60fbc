"""From a record to estimates, with their intervals."""
