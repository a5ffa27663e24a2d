"""Many trades on one market: their values, their risk by asset, and their change under shocks."""
