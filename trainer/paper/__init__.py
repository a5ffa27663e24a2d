"""The method of Molla, Ware, Asadzadeh and Fernandes (arXiv 2511.09061) as they describe it."""
