# Age-structured population: the McKendrick-von Foerster equation, with Gompertz-Makeham mortality. Units: years.
#   x_t + x_z = -mu(z) x + arrivals,   x(0) = integral of beta(z) x dz
# x is the number of women for each year of age z, and beta the rate at which they bear daughters, R in a full life.
# Expected: young settlers arrive about the year 25, and their baby boom echoes and fades. Then all ages grow at the
# root r = 0.00553 a year of the Euler-Lotka equation,
#   integral of beta(z) exp(-r z - integral of mu from 0 to z) dz = 1.
parameters: {R: 1.2, mu0: 8e-4, mu1: 4e-5, ageing: 0.09, settlers: 1e4}
length: 110
c: 1
b: -(mu0 + mu1*exp(ageing*z))
inflow: integral(R*exp(-((z - 28)/8)^2)/(8*sqrt(pi))*x)
source: settlers/(pi*5*5)*exp(-((t - 25)/5)^2 - ((z - 25)/5)^2)
x0: 0
order: 4
n: 220
ts_max_time: 500
frames: 100
