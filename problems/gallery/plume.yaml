# A decaying plume in a channel: the depth-averaged advection-dispersion equation. Units: m, s, g/m^3.
#   x_t + u x_z1 = D (x_z1z1 + x_z2z2) - k x,   with no flux through the banks at z2 = 0 and W
# An outfall 15 m from one bank is opened at about t = 300.
# Expected: the steady plume is the sum of a_m cos(m pi z2/W) exp(r_m z1), where D r_m^2 - u r_m = k + D (m pi/W)^2 and
# r_m < 0. Of the load that enters, exp(r_0 L) = 0.368 leaves.
parameters: {u: 0.5, D: 0.05, k: 1e-3, L: 500, W: 40}
length: [L, W]
c1: u
diffusion: D
b: -k
x0: 0
inflow: 10*exp(-((z2 - 15)/4)^2)*erfc((300 - t)/80)/2
order: 5
n: [100, 60]
ts_max_time: 1800
frames: 6
