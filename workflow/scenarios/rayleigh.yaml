# Rayleigh fading: no line of sight. P_a is 7 at R = 3.
version: 1
fading: { model: rayleigh }
example: { harvest: [2, 3.5, 6.5, 7.1, 11, 9] }
convergence: { harvest: 6.4 }
construction: { harvest: 2.6, blocks: 3 }
