# Cars on a road, by Lighthill, Whitham and Richards. Units: m, s. A light at z = 300 is red until t = 30:
#   cars_t + (v cars (1 - cars/jam))_z = 0,   with v = 0 at the light while it is red
# Expected: a queue grows backward at v arriving/jam = 3 m/s. At green it leaves in a fan, and the light then passes the
# road's capacity, v jam/4 = 0.5625 cars/s, until the queue has gone at t = 30/(1 - 2 arriving/jam)^2 = 83.3.
parameters: {v: 15, jam: 0.15, arriving: 0.03}
length: 500
fields:
  cars:
    flux: (t > 30 || abs(z - 300) > 1)*v*cars*(1 - cars/jam)
    x0: arriving
    inflow: arriving
    bounds: 0,0.15
n: 1000
ts_max_time: 60
frames: 60
