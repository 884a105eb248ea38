# A round column of water collapses in a square tank: the shallow-water equations with g = 1, in the depth h and the
# discharges p and q. A wall is a mirror: beyond it, the discharge toward it has the other sign.
# Expected: until the bore meets the walls, the solution of the same equations in the radius. The tank keeps its water.
length: 5,5
define: {r: sqrt((z1 - 2.5)^2 + (z2 - 2.5)^2)}
fields:
  h: {flux1: p, flux2: q, x0: 1.5 - tanh((r - 0.5)/0.05)/2}
  p: {flux1: p^2/h + h^2/2, flux2: p*q/h, x0: 0, left_value: -p, right_value: -p}
  q: {flux1: p*q/h, flux2: q^2/h + h^2/2, x0: 0, bottom_value: -q, top_value: -q}
entropy: (p^2 + q^2)/(2*h) + h^2/2
n: 96,96
ts_max_time: 2.5
frames: 5
