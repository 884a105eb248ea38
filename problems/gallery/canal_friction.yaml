# A sloping canal with friction between two gates: the Saint-Venant equations for the depth h and the discharge q of a
# unit of width. Units: m, s.
#   h_t + q_z = 0,   q_t + (q^2/h + g h^2/2)_z = g h S - f q^2/h^2
# The upstream gate lets in the supply Q, and the downstream one lets out Q0 + k (h - H).
# Expected: with Q = Q0 the flow settles at the depth H = (f Q^2/(g S))^(1/3) = 2, where friction balances the slope.
parameters: {g: 9.81, S: 1e-4, H: 2, Q0: 2, Q: 2, f: g*S*H^3/Q0^2, k: 2}
length: 1000
fields:
  h: {flux: q, x0: H + 0.05*exp(-((z - 500)/80)^2)}
  q: {flux: q^2/h + g*h^2/2, source: g*h*S - f*q^2/h^2, x0: Q0, left_value: Q, right_value: Q0 + k*(h - H)}
probes: {level: "at(h, 1000)", outflow: "at(q, 1000)"}
order: 6
n: 240
ts_max_time: 1900
frames: 100
