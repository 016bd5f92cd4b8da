# Rician fading: a line of sight with five times the scattered power. P_a is 8.98 at R = 3.
version: 1
fading: { model: rician, k: 5 }
example: { harvest: [2.7, 4.5, 8.1, 9.1, 14, 11] }
convergence: { harvest: 8.2 }
construction: { harvest: 3.7, blocks: 3 }
