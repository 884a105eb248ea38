# Linear chromatography column: the transport-dispersive model, with a linear driving force. Units: m, s, mol/m^3.
#   liquid_t + u liquid_z = D liquid_zz - F k (H liquid - solid),   solid_t = k (H liquid - solid)
# H is Henry's constant and F the ratio of the phases. A Gaussian sample is injected at t = 20.
# Expected: all of it elutes, on average (L/u) (1 + F H) = 300 s later. With Pe = u L/D, the peak's variance grows by
# 2 (L/u) F H/k + 300^2 (2/Pe - 2/Pe^2) = 379.8 s^2.
parameters: {u: 1.5e-3, D: 2.25e-7, F: 0.5, H: 4, k: 2}
length: 0.15
fields:
  liquid: {c: u, diffusion: D, source: -F*k*(H*liquid - solid), inflow: exp(-((t - 20)/5)^2)}
  solid: {c: 0, source: k*(H*liquid - solid)}
order: 6
n: 360
ts_max_time: 450
frames: 100
