# Two solutes compete for a column's sites, in equilibrium with Langmuir's isotherm. Units: m, s, mol/m^3.
#   (c_i + F q_i)_t + u c_i,z = D c_i,zz,   q_i = Q k_i c_i/(1 + k_a a + k_b b)
# F is the ratio of the phases and Q the capacity. Both are fed for 12 s.
# Expected: all of both elutes. The weaker solute, b, comes first, and is pushed above its feed by a.
parameters: {u: 0.1, D: 1e-4, F: 1.5, Q: 10, ka: 0.1, kb: 0.05}
define: {free: Q/(1 + ka*a + kb*b)}
fields:
  a: {c: u, diffusion: D, storage: a + F*ka*a*free, inflow: 10*(t < 12)}
  b: {c: u, diffusion: D, storage: b + F*kb*b*free, inflow: 10*(t < 12)}
order: 6
n: 600
ts_max_time: 40
frames: 40
