# A swirl that unwinds: the reversing single-vortex test, here a drop of dye in a closed tank. Units: m, s.
#   x_t + c . grad x = 0,   c = U cos(pi t/T) (sin(pi z1)^2 sin(2 pi z2), -sin(pi z2)^2 sin(2 pi z1))
# Expected: the drop is drawn into an arc until T/2, when the flow reverses. At T it is the initial drop again.
parameters: {U: 0.1, T: 20}
length: 1
c1: U*cos(pi*t/T)*sin(pi*z1)^2*sin(2*pi*z2)
c2: -U*cos(pi*t/T)*sin(pi*z2)^2*sin(2*pi*z1)
b: 0
x0: exp(-((z1 - 0.5)^2 + (z2 - 0.72)^2)/0.1^2)
order: 6
n: [120, 120]
ts_max_time: T
frames: 6
