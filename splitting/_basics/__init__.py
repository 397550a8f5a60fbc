"""This package holds what every layer uses: argument checks, thresholds, diagnostics and types."""
