"""The three shipped families: random baskets for each vol model, labelled with put prices by simulation."""
