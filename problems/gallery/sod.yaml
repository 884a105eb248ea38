# Sod's shock tube: Euler's equations for an ideal gas, in the density rho, the momentum m and the energy E.
#   rho_t + m_z = 0,   m_t + (m^2/rho + p)_z = 0,   E_t + ((E + p) m/rho)_z = 0
# Expected: a fan, a contact and a shock. Between them the pressure is 0.30313 and the velocity 0.92745.
parameters: {gamma: 1.4}
define: {p: (gamma - 1)*(E - m^2/(2*rho))}
fields:
  rho: {flux: m, x0: 0.125 + 0.875*(z < 0.5)}
  m: {flux: m^2/rho + p, x0: 0}
  E: {flux: (E + p)*m/rho, x0: (0.1 + 0.9*(z < 0.5))/(gamma - 1)}
entropy: rho*(gamma*log(rho) - log(p))
n: 400
ts_max_time: 0.2
frames: 40
