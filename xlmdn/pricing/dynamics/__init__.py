"""The law of each asset on one date, with no notion of how they combine."""
