"""A note's term sheet. `terms` has the words and `ranges` the layouts; `calendar` and `sheet` make the Note."""
