"""A range as rows of cells, the file that it may come from, and the assets that it names."""
