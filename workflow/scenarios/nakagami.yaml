# Nakagami fading with m = 3. P_a is 9.25 at R = 3.
version: 1
fading: { model: nakagami, m: 3 }
example: { harvest: [2.8, 4.7, 8.3, 9.4, 14, 11] }
convergence: { harvest: 8.4 }
construction: { harvest: 3.7, blocks: 3 }
