# A counter-current exchanger under PI control. A valve sets the hot stream's speed, so as to hold the cold stream's
# outlet at a set point, which rises from 40 to 42 degrees. The sensor reads 8 s late. Units: m, s, degrees C.
#   hot_t + v hot_z = k (cold - hot),   cold_t - w cold_z = k (hot - cold),   lag v' = v0 + Kp miss + Ki total - v
# The run starts in the steady state with v = w. Expected: one overshoot, and v settles at 0.92977 m/s.
parameters: {L: 10, w: 0.5, k: 0.025, lag: 4, Kp: 0.05, Ki: 0.008, late: 8}
length: L
define:
  target: 41 + erf((t - 50)/10)
  miss: target - delay(out(cold), late)
fields:
  hot:  {c: v,  source: k*(cold - hot), inflow: 90, x0: 90 - 25*z/L}
  cold: {c: -w, source: k*(hot - cold), inflow: 15, x0: 40 - 25*z/L}
states:
  total: {rate: miss}
  v: {rate: (w + Kp*miss + Ki*total - v)/lag, x0: w}
probes: {supplied: out(cold), returned: out(hot), valve: v}
order: 4
n: 48
ts_max_time: 600
frames: 100
