# Solid-body rotation of Zalesak's slotted disc, here dye in a tank that turns once a minute. Units: m, s.
#   x_t + div(c x) = 0,   c = omega (0.5 - z2, z1 - 0.5)
# The edges are a few `edge` wide. A smaller value gives the classic jump, and a warning that no grid resolves it.
# Expected: after one turn the disc is back, within 1% everywhere. It stays in [0, 1] and keeps its mass to 1e-12.
parameters: {omega: 2*pi/60, edge: 0.025}
length: 1
periodic: true
conservative: true
c1: omega*(0.5 - z2)
c2: omega*(z1 - 0.5)
b: 0
x0: >-
  erfc((sqrt((z1 - 0.5)^2 + (z2 - 0.7)^2) - 0.2)/edge)/2 *
  (1 - (erf((z1 - 0.455)/edge) - erf((z1 - 0.545)/edge))*erfc((z2 - 0.78)/edge)/4)
bounds: [0, 1]
order: 4
n: [160, 160]
ts_max_time: 60
frames: 3
