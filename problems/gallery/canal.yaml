# A level canal between two controlled gates: the Saint-Venant equations without friction, linearised about the depth H
# and velocity V. Units: m, s. With h and v the departures from those, down and up are (h +- v sqrt(H/g))/2:
#   down_t + (V + sqrt(g H)) down_z = 0,   down(0) = k0 up(0)
#   up_t   + (V - sqrt(g H)) up_z   = 0,   up(L)   = k1 down(L)
# Expected: a round trip takes T = L/(sqrt(g H) + V) + L/(sqrt(g H) - V) = 475.8 s and multiplies the waves by k0 k1,
# so they decay at -log|k0 k1|/T = 1.543e-3 a second. The certified sigma is just below that; with |k0 k1| > 1 there is
# none.
parameters: {g: 9.81, H: 2, V: 1, k0: -0.6, k1: 0.8}
length: 1000
x0: 0.05*exp(-((z - 500)/80)^2)
fields:
  down: {c: V + sqrt(g*H), inflow: k0*out(up)}
  up: {c: V - sqrt(g*H), inflow: k1*out(down)}
order: 6
n: 240
ts_max_time: 1900
frames: 100
