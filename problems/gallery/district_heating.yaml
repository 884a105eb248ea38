# District-heating pipe: plug flow, a steel wall that stores heat, and a loss to the ground. Units: m, s, degrees C.
#   C_water (water_t + u water_z) = h (wall - water),   C_wall wall_t = h (water - wall) - U (wall - ground)
# For a metre of pipe, the capacities are in J/K and the conductances in W/K. After 900 s the plant goes from 70 to 90.
# Expected: the front arrives (L/u) (1 + C_wall/C_water) = 2290 s later, not L/u = 2000 s. The excess over the ground
# falls as exp(-loss z), so the outlet ends at 88.0 degrees.
parameters: {u: 1, C_water: 33000, C_wall: 4800, h: 1200, U: 0.4, ground: 8, loss: h*U/((h + U)*C_water*u)}
length: 2000
fields:
  water:
    c: u
    source: h*(wall - water)/C_water
    x0: ground + (70 - ground)*exp(-loss*z)
    inflow: 80 + 10*erf((t - 900)/200)
  wall:
    c: 0
    source: (h*(water - wall) - U*(wall - ground))/C_wall
    x0: ground + (70 - ground)*exp(-loss*z)*h/(h + U)
order: 4
n: 240
ts_max_time: 4500
frames: 100
