"""A sum of holdings, by conditioning on all normal factors but the main one.

At each point of the other factors the sum is a function of the main factor alone, here called a line. Once it is known
where a line crosses a strike, its put, probability and density there need no more points. The idea is that of Curran
(1994), "Valuing Asian and portfolio options by conditioning on the geometric mean price", and of Choi (2018), "Sum of
all Black-Scholes-Merton models", taken here to any number of crossings and to smiles.
"""
