"""The validation report: a model set against the simulation engine, on one HTML page."""
