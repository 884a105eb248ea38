/* The advection along one direction of a tile, as form.h writes it, compiled for each order, form and direction.
 */
#include "lanes.h"

/* The values on a line's low and high face: its own, and those across. */
typedef struct {
  Real own[2], across[2];
} Ends;

/* Where all speeds have one sign, half of the face values are not needed. That triples the code, so only FORM_STRAIGHT
   on wide vectors makes use of it. */
#define BY_FLOW(form) ((form) == FORM_STRAIGHT && LANES > 2)
typedef enum {
  FLOW_UP,
  FLOW_DOWN,
  FLOW_BOTH
} FlowSign;

INLINE bool Enters(FlowSign flow, int side)
{
  return flow != (side ? FLOW_UP : FLOW_DOWN);
}

/* The formula at LineStencil. */
INLINE void Weak(int P, const LineStencil *s, const Real v[], Real a, Real b, Real r[])
{
  const int  pairs = P / 2, half = (P + 1) / 2;
  const Real both = a + b, jump = a - b;
  Real       sum[BASIS_MAX / 2], difference[BASIS_MAX / 2];

  UNROLLED
  for (int k = 0; k < half; k++) {
    sum[k]        = v[k] + v[P - 1 - k] - both;
    difference[k] = v[k] - v[P - 1 - k];
  }
  UNROLLED
  for (int j = 0; j < half; j++) {
    Real A = s->of_sums[j][0] * sum[0], B = s->of_jump[j] * jump;

    UNROLLED
    for (int k = 1; k < half; k++) A = Fma(Splat(s->of_sums[j][k]), sum[k], A);
    UNROLLED
    for (int k = 0; k < pairs; k++) B = Fma(Splat(s->of_differences[j][k]), difference[k], B);
    r[P - 1 - j] = j < pairs ? B - A : B;
    r[j]         = j < pairs ? B + A : B;
  }
}

/* What is carried at the line's nodes: x, or in FORM_FLUX c x. */
INLINE void LoadLine(int P, AdvectionForm form, const double x[], const double speed[], int at, int stride, Real v[])
{
  UNROLLED
  for (int j = 0; j < P; j++) {
    v[j] = ((const Real *)x)[at + j * stride];
    if (form == FORM_FLUX) v[j] *= ((const Real *)speed)[at + j * stride];
  }
}

INLINE Real TraceLine(int P, AdvectionForm form, const double weight[], const double x[], const double speed[], int at)
{
  Real v[BASIS_MAX];

  LoadLine(P, form, x, speed, at, 1, v);
  return Trace(P, weight, v, 1);
}

/* Returns x on a face of the domain. In the given lanes, a flux there is that or the inflow, times the face's speed. */
INLINE Real MeetDomain(int P, const Advection *a, int at, int nth, int side, Mask lanes, Ends *e)
{
  const Real x = Trace(P, a->stencil->end[side], (const Real *)a->x + at, 1),
             c = ((const Real *)a->face_speed[side])[nth];

  e->own[side]    = Select(lanes, c * x, e->own[side]);
  e->across[side] = Select(lanes, c * e->across[side], e->across[side]);
  return x;
}

/* The line of values v, which starts at vector `at` of the tile and is the nth of its lines. */
INLINE void Line(int P, AdvectionForm form, FlowSign flow, int stride, const Advection *a, int at, int nth, Real v[],
                 const Ends *e, Real scale)
{
  const Real *speed = (const Real *)a->speed, *base = (const Real *)a->base + at;
  Real       *out = (Real *)a->out + at, r[BASIS_MAX], c[2], upwind[2];

  UNROLLED
  for (int side = 0; side < 2; side++) {
    c[side] = form != FORM_STRAIGHT ? ((const Real *)a->face_speed[side])[nth] : speed ? speed[nth] : Splat(1);
    if (flow != FLOW_BOTH) upwind[side] = Enters(flow, side) ? e->across[side] : e->own[side];
    else upwind[side] = Select(side ? c[1] * a->sign < 0 : c[0] * a->sign > 0, e->across[side], e->own[side]);
    if (form == FORM_CONSERVATIVE) upwind[side] *= c[side];
    if (form == FORM_FLUX) upwind[side] = Only(c[side] != 0, upwind[side]);
  }
  UNROLLED
  for (int j = 0; j < P; j++)
    if (form == FORM_CONSERVATIVE) v[j] *= speed[at + j * stride];

  if (form != FORM_ADVECTIVE) Weak(P, a->stencil, v, upwind[0], upwind[1], r);
  else {
    const Real low = c[0] * (upwind[0] - e->own[0]), high = c[1] * (upwind[1] - e->own[1]);

    Weak(P, a->stencil, v, e->own[0], e->own[1], r); /* -D v */
    UNROLLED
    for (int j = 0; j < P; j++)
      r[j] = Fma(Splat(a->stencil->lift[1][j]), high,
                 Fma(Splat(a->stencil->lift[0][j]), low, r[j] * speed[at + j * stride]));
  }
  if (form == FORM_STRAIGHT) scale *= c[0];
  for (int k = 0; k < a->aheads; k++) {
    UNROLLED
    for (int j = 0; j < P * LANES / 2; j += 8) __builtin_prefetch(a->ahead[k] + nth * (P * LANES / 2) + j, 0, 3);
  }
  UNROLLED
  for (int j = 0; j < P; j++)
    out[j * stride] = Fma(form == FORM_SCALED ? scale * speed[at + j * stride] : scale, r[j], base[j * stride]);
}

/* Lane i takes lane i - 1 of v, and lane 0 the last of `before`; and the other way. */
INLINE Real FromBelow(Real before, Real v)
{
#if LANES == 8
  return __builtin_shufflevector(before, v, 7, 8, 9, 10, 11, 12, 13, 14);
#elif LANES == 4
  return __builtin_shufflevector(before, v, 3, 4, 5, 6);
#else
  return (Real){before[1], v[0]};
#endif
}

INLINE Real FromAbove(Real v, Real after)
{
#if LANES == 8
  return __builtin_shufflevector(v, after, 1, 2, 3, 4, 5, 6, 7, 8);
#elif LANES == 4
  return __builtin_shufflevector(v, after, 1, 2, 3, 4);
#else
  return (Real){v[1], after[0]};
#endif
}

/* Along the first direction an element's neighbours are in the next lanes. */
INLINE void AlongLanes(int P, AdvectionForm form, FlowSign flow, bool stretched, const Advection *a)
{
  const LineStencil *s     = a->stencil;
  const int          nodes = a->shape.nodes, lines = nodes / P, last = a->shape.groups - 1;
  const Mask         first = RealLanes((TileShape){.groups = 1}, 0);
  const Mask         inner = RealLanes((TileShape){.groups = 1, .last = a->ghost[1] ? a->shape.last - 1 : LANES}, 0);
  const Real         last_scale = Only(RealLanes(a->shape, last), Splat(a->scale));

  for (int line = 0; line < lines; line++) {
    Real beyond[2] = {0}, next_low = ZERO, high = ZERO, scale = Splat(a->scale);
    Ends e = {0};

    UNROLLED
    for (int side = 0; side < 2; side++)
      if (Enters(flow, side))
        beyond[side] = a->ghost[side]
                           ? Splat(a->ghost[side][line])
                           : TraceLine(P, form, s->end[!side], a->neighbor[side], a->neighbor_speed[side], line * P);
    if (Enters(flow, 1)) next_low = TraceLine(P, form, s->end[0], a->x, a->speed, line * P);
    if (Enters(flow, 1) && a->own[0]) a->own[0][line] = next_low[0];
    e.own[1] = beyond[0];
    for (int g = 0, at = line * P, nth = line; g <= last; g++, at += nodes, nth += lines) {
      Real v[BASIS_MAX];

      if (g == last) scale = last_scale;
      LoadLine(P, form, a->x, a->speed, at, 1, v);
      if (Enters(flow, 0)) {
        high        = Trace(P, s->end[1], v, 1);
        e.across[0] = FromBelow(e.own[1], high);
        e.own[1]    = high;
      }
      if (Enters(flow, 1)) {
        e.own[0]    = next_low;
        next_low    = g < last ? TraceLine(P, form, s->end[0], a->x, a->speed, at + nodes) : beyond[1];
        e.across[1] = FromAbove(e.own[0], next_low);
        if (g == last) e.across[1] = Select(inner, e.across[1], next_low);
      }
      if (form == FORM_FLUX && g == 0 && a->own[0]) a->own[0][line] = MeetDomain(P, a, at, nth, 0, first, &e)[0];
      if (form == FORM_FLUX && g == last && a->own[1]) high = MeetDomain(P, a, at, nth, 1, ~inner, &e);
      Line(P, form, flow, 1, a, at, nth, v, &e, stretched ? scale * ((const Real *)a->stretch)[g] : scale);
    }
    if (Enters(flow, 0) && a->own[1]) a->own[1][line] = Total(Only(RealLanes(a->shape, last) & ~inner, high));
  }
}

/* Along the other directions they are in the same lane of another tile. This does group g. */
INLINE void AcrossLanes(int P, AdvectionForm form, FlowSign flow, int stride, const Advection *a, int g)
{
  const LineStencil *s     = a->stencil;
  const int          nodes = a->shape.nodes;
  const Real         scale = Only(RealLanes(a->shape, g), Splat(a->scale));

  for (int plane = g * nodes; plane < (g + 1) * nodes; plane += P * stride)
    for (int at = plane, nth = plane / P; at < plane + stride; at++, nth++) {
      Real v[BASIS_MAX];
      Ends e = {0};

      LoadLine(P, form, a->x, a->speed, at, stride, v);
      UNROLLED
      for (int side = 0; side < 2; side++) {
        if (Enters(flow, side))
          e.across[side] = a->ghost[side] ? ((const Real *)a->ghost[side])[nth]
                                          : Trace(P, s->end[!side], (const Real *)a->neighbor[side] + at, stride);
        if (!Enters(flow, !side)) continue;
        e.own[side] = Trace(P, s->end[side], v, 1);
        if (a->own[side]) ((Real *)a->own[side])[nth] = e.own[side];
      }
      Line(P, form, flow, stride, a, at, nth, v, &e, scale);
    }
}

INLINE FlowSign FlowOfTile(AdvectionForm form, const Advection *a)
{
  return !BY_FLOW(form) || (a->flows[0] && a->flows[1]) ? FLOW_BOTH : a->flows[0] ? FLOW_UP : FLOW_DOWN;
}

/* A tile's groups often lie on either side of a line where the speed changes sign. */
INLINE FlowSign FlowOfGroup(int P, AdvectionForm form, const Advection *a, int g)
{
  Real min = ZERO, max = ZERO;

  if (!BY_FLOW(form) || FlowOfTile(form, a) != FLOW_BOTH) return FlowOfTile(form, a);
  for (int nth = g * (a->shape.nodes / P); nth < (g + 1) * (a->shape.nodes / P); nth++) {
    min = Min(min, ((const Real *)a->speed)[nth] * a->sign);
    max = Max(max, ((const Real *)a->speed)[nth] * a->sign);
  }
  return !AnyAbove(ZERO, min) ? FLOW_UP : !AnyAbove(max, ZERO) ? FLOW_DOWN : FLOW_BOTH;
}

INLINE void Along(int P, AdvectionForm form, const Advection *a)
{
  const FlowSign flow = FlowOfTile(form, a);

  if (a->stretch) AlongLanes(P, form, FLOW_BOTH, true, a);
  else if (flow == FLOW_UP) AlongLanes(P, form, FLOW_UP, false, a);
  else if (flow == FLOW_DOWN) AlongLanes(P, form, FLOW_DOWN, false, a);
  else AlongLanes(P, form, FLOW_BOTH, false, a);
}

INLINE void Across(int P, AdvectionForm form, int stride, const Advection *a)
{
  for (int g = 0; g < a->shape.groups; g++) {
    const FlowSign flow = FlowOfGroup(P, form, a, g);

    if (flow == FLOW_UP) AcrossLanes(P, form, FLOW_UP, stride, a, g);
    else if (flow == FLOW_DOWN) AcrossLanes(P, form, FLOW_DOWN, stride, a, g);
    else AcrossLanes(P, form, FLOW_BOTH, stride, a, g);
  }
}

/* The copies let the compiler keep the arguments, and a stencil that fits, in registers while the kernel stores. */
#define INSTANCE(name, P, call)                                                                                        \
  static void name(const Advection *given)                                                                             \
  {                                                                                                                    \
    Advection   a = *given;                                                                                            \
    LineStencil stencil;                                                                                               \
    if ((P) <= 5) stencil = *a.stencil, a.stencil = &stencil;                                                          \
    call;                                                                                                              \
  }
#define DIRECTIONS(P, form)                                                                                            \
  INSTANCE(form##_##P##_0, P, Along(P, form, &a))                                                                      \
  INSTANCE(form##_##P##_1, P, Across(P, form, P, &a))                                                                  \
  INSTANCE(form##_##P##_2, P, Across(P, form, (P) * (P), &a))
#define FORMS(P)                                                                                                       \
  DIRECTIONS(P, FORM_STRAIGHT)                                                                                         \
  DIRECTIONS(P, FORM_ADVECTIVE)                                                                                        \
  DIRECTIONS(P, FORM_CONSERVATIVE)                                                                                     \
  INSTANCE(FORM_SCALED_##P, P, Along(P, FORM_SCALED, &a))                                                              \
  INSTANCE(FORM_FLUX_##P, P, Along(P, FORM_FLUX, &a))
// clang-format off
FORMS(1) FORMS(2) FORMS(3) FORMS(4) FORMS(5) FORMS(6) FORMS(7) FORMS(8)

#define ROW(P, form) {form##_##P##_0, form##_##P##_1, form##_##P##_2}
#define ROWS(P) \
  {ROW(P, FORM_STRAIGHT), ROW(P, FORM_ADVECTIVE), ROW(P, FORM_CONSERVATIVE), {FORM_SCALED_##P}, {FORM_FLUX_##P}}
AdvectFn *const TARGETED(BalanceAdvect)[BASIS_MAX][FORM_COUNT][3] = {ROWS(1), ROWS(2), ROWS(3), ROWS(4),
                                                                     ROWS(5), ROWS(6), ROWS(7), ROWS(8)};
// clang-format on
