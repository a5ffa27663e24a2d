"""The method of Molla, Ware, Asadzadeh and Fernandes (arXiv 2511.09061) as they describe it.

Where the paper is silent or at odds with itself, it is read as follows.

Markets
- Maturities "gather near both ends" of [0.001, 1.05]: the arcsine law. Each of the 5,000 has 200 scenarios, not 4,000.
- Angles are uniform on (0, π), with k − 1 new ones in row k of L, whose last row the paper misnumbers.
- CIR curves take 252 Euler steps a year, floored at 0 and linear between. Starts are uniform, and curves independent.
- Weights and local-vol parameters are uniform. σ(x) is capped at 200%, as everywhere in xlmdn.
- The 30 draws of a scenario are exact under term structures, and take 252 log-Euler steps a year under local vol.
- The printed scenarios' curves are only pictured, so they are seeded CIR draws. One printed 4 × 4 matrix has an
  eigenvalue of −0.00003, and is shrunk that far towards the identity.

Features
- A level-5 signature has five terms, as the count of features implies, so time is no coordinate. They are Δᵏ/k! of the
  curve's change Δ. They are "normalised" by taking the signed k-th root of k! times the term.
- Vols are scaled by T in one line and by √T in the next: the mean by √T, and the signature by T.
- Each input is divided by its root mean square, which only rescales the first layer's starting weights.

Network and fit
- The Gaussian log density is printed without its square. Only the weights' head has a bias.
- ε⁰ is 0.0001, and LeakyReLU's slope 0.01.
- Batches are of 1,000 and validation is on 100,000, for 100,000 and 5 million. The recipes give the schedule.
- The gradient's norm is clipped at 1, as the untrained network's loss is enormous.
- KL is against probabilities in 102 bins, not a kernel density estimate, which its bandwidth would bias. Binning can
  only lower a divergence.
"""
