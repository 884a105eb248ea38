# A dam breaks onto a dry bed: the shallow-water equations, in the depth h and the discharge q. Units: m, s.
#   h_t + q_z = 0,   q_t + (q^2/h + g h^2/2)_z = 0
# Expected: Ritter's solution. With c = sqrt(g H), h = (2 c - (z - 400)/t)^2/(9 g) in a fan whose front moves at 2 c =
# 19.8 m/s. The depth at the dam stays 4 H/9. With -parameters bed=2 a bore forms.
parameters: {g: 9.81, H: 10, bed: 0}
length: 1000
fields:
  h: {flux: q, x0: bed + (H - bed)*(z < 400), bounds: "0,inf"}
  q: {flux: q^2/h + g*h^2/2, x0: 0}
entropy: q^2/(2*h) + g*h^2/2
probes: {released: integral(h*(z > 400))}
n: 800
ts_max_time: 25
frames: 50
