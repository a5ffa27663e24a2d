"""Market data as typed values: curves, vol models, and batches of baskets on them."""
