# Three proteins are loaded on an ion exchanger, washed, and eluted by a salt gradient. Units: m, s, mol/m^3.
#   (c_i + F q_i)_t + u c_i,z = D c_i,zz,   k_i c_i (open/salt)^nu_i = 1000 q_i
# That is steric mass action in equilibrium. A protein takes nu_i of the 1200 sites from the salt, and shields more.
# Expected: all of each protein elutes, the third first and the first last.
parameters: {u: 5.75e-4, D: 5.75e-8, F: 0.18694362017804153}
length: 0.014
define: {open: 1200 - (4.7 + 11.83)*q1 - (5.29 + 10.6)*q2 - (3.7 + 10)*q3}
fields:
  salt:
    c: u
    diffusion: D
    storage: salt + F*(1200 - 4.7*q1 - 5.29*q2 - 3.7*q3)
    x0: 50
    inflow: 50 + (t > 90)*(50 + 0.2*(t - 90))
  c1: {c: u, diffusion: D, storage: c1 + F*q1, inflow: t < 10}
  c2: {c: u, diffusion: D, storage: c2 + F*q2, inflow: t < 10}
  c3: {c: u, diffusion: D, storage: c3 + F*q3, inflow: t < 10}
  q1: {storage: 0, source: 35.5*c1*(open/salt)^4.7 - 1000*q1}
  q2: {storage: 0, source: 1.59*c2*(open/salt)^5.29 - 1000*q2}
  q3: {storage: 0, source: 7.7*c3*(open/salt)^3.7 - 1000*q3}
order: 6
n: 420
grading: 1 + 12/(1 + (z/0.0018)^6)  # the proteins are loaded on the first 2 mm, with sharp fronts
ts_max_time: 1500
frames: 50
