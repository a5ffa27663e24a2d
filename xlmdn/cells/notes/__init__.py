"""A note's term sheet: `terms` has the words, `ranges` the layouts, `dates` the calendar, and `sheet` the Note."""
