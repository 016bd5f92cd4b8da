# Double Rayleigh fading: both ends move among scatterers. P_a is 4.92 at R = 3.
version: 1
fading: { model: double_rayleigh }
example: { harvest: [1.5, 2.5, 4.2, 5, 8, 6] }
single_period: { max_harvest: 7 }
convergence: { harvest: 4.5 }
construction: { harvest: 1.5, blocks: 3 }
