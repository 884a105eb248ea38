# A Gaussian puff in a wind that grows with the height z3, with eddy diffusion and decay. Units: m, s, mg/m^3.
#   x_t + (u + S (z3 - 100)) x_z1 = D div grad x - k x
# Expected: the puff stays Gaussian, and the shear tilts it. Its variance across the wind is v = s^2 + 2 D t; along the
# wind it is v + S^2 t^2 (s^2 + 2 D t/3), and its covariance with the height is S t (s^2 + D t). The mass falls as
# exp(-k t). `exact` is that Gaussian.
parameters: {u: 3, S: 0.015, D: 1, k: 2e-3, s: 16}
length: [500, 200, 200]
c1: u + S*(z3 - 100)
diffusion: D
b: -k
x0: 50*exp(-((z1 - 90)^2 + (z2 - 100)^2 + (z3 - 100)^2)/(2*s^2))
exact: >-
  50*s^3/sqrt((s^2 + 2*D*t)*((s^2 + 2*D*t)^2 + (S*t)^2*(2*s^2*D*t + (D*t)^2)/3))*exp(-k*t -
  ((z2 - 100)^2 + (z3 - 100)^2)/(2*(s^2 + 2*D*t)) -
  ((z1 - 90 - u*t)*(s^2 + 2*D*t) - S*t*(s^2 + D*t)*(z3 - 100))^2 /
  (2*(s^2 + 2*D*t)*((s^2 + 2*D*t)^2 + (S*t)^2*(2*s^2*D*t + (D*t)^2)/3)))
order: 6
n: [72, 30, 30]
ts_max_time: 90
frames: 3
