"""A worst-of or best-of under a Gaussian copula, by conditioning on which holding leads: is the worst, or the best.

Its law is the sum of the holdings' own, each times its chance of leading at that level, as in Johnson (1987), "Options
on the maximum or the minimum of several assets". Those chances are normal orthant probabilities.
"""
