# Water displaces oil from a core, by Buckley and Leverett. Units: m, days. s is the water's share of the pores:
#   (porosity s)_t + (q s^2/(s^2 + M (1 - s)^2))_z = 0,   s(0) = 1
# Expected: the flux is not convex, so a shock up to s = sqrt(M/(1 + M)) = 0.5774 leads a fan. It moves at
# (1 + 1/0.5774) q/(2 porosity) = 0.6830 m a day.
parameters: {q: 0.1, porosity: 0.2, M: 0.5}
fields:
  s:
    storage: porosity*s
    flux: q*s^2/(s^2 + M*(1 - s)^2)
    x0: 0
    inflow: 1
    bounds: 0,1
n: 400
ts_max_time: 1
frames: 50
