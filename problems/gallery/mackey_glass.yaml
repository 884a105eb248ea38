# Mackey and Glass's equation for the density of blood cells, which are made at a rate set tau days ago. It has no field.
#   x' = beta x(t - tau)/(1 + x(t - tau)^10) - gamma x,   with x = 1.2 before t = 0.
# Expected: with tau = 17 the swings never repeat. With -parameters tau=7 they do, and with tau=4 they die out.
parameters: {beta: 0.2, gamma: 0.1, tau: 17}
define:
  past: delay(x, tau)
states:
  x: {rate: beta*past/(1 + past^10) - gamma*x, x0: 1.2}
probe_times: 1001
error: 1e-4
ts_max_time: 500
