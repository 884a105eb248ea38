# Tubular reactor with an exothermic reaction, a cooled wall and a recycle, in units of its length and residence time.
# a is the conversion, and theta the rise of the temperature:
#   a_t + a_z = R,   theta_t + theta_z = B R - beta (theta - wall),   R = Da (1 - a) exp(theta)
# A share r of the flow at the inlet comes from the outlet.
# Expected: the steady state is stable, with the eigenvalues -0.2401335 +- 1.3294380i and the same at every 2 pi more of
# the frequency. From the Hopf point at Da = 0.2047947 on, the outlet oscillates.
parameters: {Da: 0.18, B: 14, beta: 3, r: 0.5, wall: 0}
define: {R: Da*(1 - a)*exp(theta)}
c: 1
fields:
  a: {source: R, inflow: r*out(a), x0: 0.33*(1 + z)}
  theta: {source: B*R - beta*(theta - wall), inflow: r*out(theta), x0: 0.8*(1 + z)}
order: 6
n: 120
ts_max_time: 20
frames: 100
