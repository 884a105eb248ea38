# Counter-current heat exchanger: the double-pipe model, with no heat stored in the wall. Units: m, s, degrees C.
#   hot_t  + u_hot  hot_z  = k_hot  (cold - hot),   hot(0)  = T_hot
#   cold_t - u_cold cold_z = k_cold (hot - cold),   cold(L) = T_cold
# It starts cold, and the hot supply is turned on at about t = 30.
# Expected: the steady state of the effectiveness-NTU method. With N = k_hot L/u_hot = 2 and
# R = k_cold u_hot/(k_hot u_cold) = 0.8, the hot stream loses (1 - E)/(1 - R E) of T_hot - T_cold, where
# E = exp(-N (1 - R)). It leaves at 36.68179, and the cold one at 57.65457.
parameters: {u_hot: 0.5, u_cold: 0.4, k_hot: 0.1, k_cold: 0.064, T_hot: 90, T_cold: 15}
length: 10
x0: T_cold
fields:
  hot: {c: u_hot, source: k_hot*(cold - hot), inflow: T_cold + (T_hot - T_cold)*erfc((30 - t)/6)/2}
  cold: {c: -u_cold, source: k_cold*(hot - cold), inflow: T_cold}
order: 4
n: 200
ts_max_time: 400
frames: 100
