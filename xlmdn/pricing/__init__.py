"""From scenarios to the law of the basket, by network or by simulation."""
