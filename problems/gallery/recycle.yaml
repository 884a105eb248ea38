# A column with a tank and a recycle. The outlet runs into a stirred tank, which gives half of the column's feed.
#   c_t + F q_t + u c_z = D c_zz,   q_t = c - q,   tau y' = c(L) - y,   inflow (feed + y)/2.      Units: m, s, mol/m3.
# Expected: the sample returns every (1 + F) L/u + tau = 60 s, half as large each time and wider.
parameters: {u: 1/30, D: 1e-4, eps: 0.6, F: (1 - eps)/eps, tau: 10}
define:
  feed: t < 10
  uptake: c - q
fields:
  c: {c: u, diffusion: D, source: -F*uptake, inflow: (feed + y)/2}
  q: {c: 0, source: uptake}
states:
  y: {rate: (out(c) - y)/tau}
order: 6
n: 120
ts_max_time: 300
frames: 100
