"""All that numba compiles: plain functions of arrays. Importing any module here imports numba, so do it late."""
