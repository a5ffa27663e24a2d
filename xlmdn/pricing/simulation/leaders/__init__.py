"""A worst-of or best-of under a Gaussian copula. Its law is the sum of the holdings' own, each times its chance of
leading at that level."""
