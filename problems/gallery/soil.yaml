# A solute seeps through sand over loam, and sorbs by Freundlich's isotherm. Units: m, d, g/m^3.
#   (theta x + K x^0.7)_t + q x_z = (theta D x_z)_z
# q is the flux of water, theta its share of the volume, and K the sorption. The loam begins at z = 0.4.
# Expected: the front sharpens to a fixed shape, and travels at q/(theta + K) in each layer. So on average it arrives
# after (0.4 (0.25 + 0.5) + 0.6 (0.4 + 1.5))/q = 28.8 d.
parameters: {q: 0.05}
define: {loam: z > 0.4}
fields:
  solute:
    c: q
    diffusion: 5e-4 - 2e-4*loam
    storage: (0.25 + 0.15*loam)*solute + (0.5 + loam)*solute^0.7
    inflow: 1
order: 4
n: 200
ts_max_time: 50
