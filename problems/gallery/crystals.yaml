# Crystal growth: the population balance of a mixed-suspension, mixed-product-removal (MSMPR) crystalliser. Units: m, s.
#   x_t + (G(z) x)_z = -x/tau,   G = G0 (1 + gamma z),   G0 x(0) = B
# x is the number of crystals in a cubic metre for each metre of size z, B the rate of nucleation, and tau the residence
# time. The run starts from the steady state, with seeds of 0.2 mm added.
# Expected: the seeds grow, spread and are washed out, as `exact` says. What remains is (B/G0) (1 + gamma z)^(-p).
parameters: {G0: 5e-8, gamma: 1000, tau: 3600, B: 5e4, p: 1 + 1/(G0*gamma*tau), seeds: 2e12}
length: 1.5e-3
conservative: true
c: G0*(1 + gamma*z)
b: -1/tau
inflow: B/G0
x0: B/G0*(1 + gamma*z)^(-p) + seeds*exp(-((z - 2e-4)/4e-5)^2)
exact: >-
  B/G0*(1 + gamma*z)^(-p) +
  seeds*exp(-t/tau - G0*gamma*t - ((((1 + gamma*z)*exp(-G0*gamma*t) - 1)/gamma - 2e-4)/4e-5)^2)
order: 6
n: 480
ts_max_time: 4*tau
frames: 100
