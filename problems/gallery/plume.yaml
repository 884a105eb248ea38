# A decaying plume in a channel: the depth-averaged advection-dispersion equation. Units: m, s, g/m^3.
#   x_t + u x_z1 = D (x_z1z1 + x_z2z2) - k x,   with no flux through the banks at z2 = 0 and W
# An outfall 12 m from one bank is opened over the first minutes.
# Expected: the steady plume is the sum of a_m cos(m pi z2/W) exp(r_m z1), where D r_m^2 - u r_m = k + D (m pi/W)^2 and
# r_m < 0. Of the load that enters, exp(r_0 L) = 0.368 leaves.
parameters: {u: 0.5, D: 0.05, k: 1e-3, L: 500, W: 40}
length: [L, W]
c1: u
diffusion: D
b: -k
x0: 0
inflow: 10*exp(-((z2 - 12)/3)^2)*(1 - exp(-(t/150)^2))
order: 4
n: [120, 64]
ts_max_time: 1800
frames: 6
