# A spherical catalyst pellet in a stream of gas, with a first-order reaction in its pores. Units: m, s, mol/m^3.
#   porosity gas_t = (z^2 D gas_z)_z/z^2 - k gas,   D gas_z = film (bulk - gas) at z = R
# The effectiveness is the pellet's rate over what it would be with the bulk gas throughout.
# Expected: with Thiele's modulus phi = R sqrt(k/D) = 5 and Biot's number Bi = film R/D = 20, it settles at
# 1/(phi^2/(3 (phi coth(phi) - 1)) + phi^2/(3 Bi)) = 0.400038.
parameters: {R: 0.002, D: 1e-6, k: 6.25, film: 0.01, porosity: 0.4, bulk: 10}
length: R
area: z^2
fields:
  gas: {c: 0, storage: porosity*gas, diffusion: D, source: -k*gas, right_flux: film*(bulk - gas)}
probes: {effectiveness: integral(gas)/(bulk*R^3/3), centre: "at(gas, 0)", surface: "at(gas, R)"}
order: 6
n: 48
ts_max_time: 1
frames: 50
