"""The one decoder, from any table of market numbers to records, and the one rule for what those numbers mean.

`decode` takes a `scan` of the range and an argument's `schema` through these steps. Teach a new layout to the first
that gets it wrong:

blocks   which lines are titles, a header, or quotes
keys     which columns say whose a line is, for when, and at what strike
shape    what the other columns' heads say, and how well the words suit this way round
choice   which columns hold the argument's numbers
rows     which lines count, and what the `captions` above them say
layout   a record for each number, matched to the basket
numbers  their units and their limits. Only this step runs again when quotes tick
"""
