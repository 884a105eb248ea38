# District heating: a main splits into two branches, which meet again and fill a tank, from which a spur leaves.
# The plant's temperature comes from a table. Each pipe has its own length, and loses heat to the ground.
#   T_t + (flow/area) T_z = -(T - ground)/cooling,   volume tank' = flow (out(trunk) - tank).  Units: m, h, degrees C.
# Expected: each change reaches the junction twice, 0.25 h apart, and the tank rounds it off.
parameters: {flow: 120, share: 0.6, wide: 0.04, narrow: 0.02, volume: 60, ground: 8, cooling: 30}
tables: {plant: network.csv}
time_unit: h
source: (ground - x)/cooling
x0: 70
fields:
  main:  {length: 1500, c: flow/wide,               inflow: plant(t)}
  east:  {length: 900,  c: share*flow/narrow,       inflow: out(main)}
  west:  {length: 1200, c: (1 - share)*flow/narrow, inflow: out(main)}
  trunk: {length: 600,  c: flow/wide,               inflow: share*out(east) + (1 - share)*out(west)}
  spur:  {length: 1800, c: flow/narrow,             inflow: tank}
states:
  tank: {rate: flow*(out(trunk) - tank)/volume, x0: 70}
order: 4
n: 120
ts_max_time: 8
frames: 100
