# Plug-flow reactor with first-order reactions in series, A -> B -> C, and a recycle. Units: m, s, mol/m^3.
#   A_t + u A_z = -k1 A,   B_t + u B_z = k1 A - k2 B,   C_t + u C_z = k2 B
# A share r of the flow at the inlet comes from the outlet, and the rest is fresh A, from about t = 40 on.
# Expected: with E1 = exp(-k1 L/u) and E2 = exp(-k2 L/u), the steady inlet has A0 = (1 - r) feed/(1 - r E1), and the
# outlet A = A0 E1 = 9.87438, B = A0 k1 (E2 - E1)/((k1 - k2) (1 - r E2)) = 56.03552 and C = feed - A - B.
parameters: {u: 0.1, k1: 0.05, k2: 0.0125, r: 0.3, feed: 100}
length: 4
c: u
fields:
  reactant: {source: -k1*reactant, inflow: (1 - r)*feed*erfc((40 - t)/8)/2 + r*out(reactant)}
  product: {source: k1*reactant - k2*product, inflow: r*out(product)}
  waste: {source: k2*product, inflow: r*out(waste)}
order: 4
n: 200
ts_max_time: 720
frames: 100
