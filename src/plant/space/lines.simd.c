#include "balance/space/lanes.h"
#include "lines.h"
#include "partial.h"

/* The distance between the nodes of a line. */
INLINE PetscInt NodeStride(int P, const Patch *patch, int d)
{
  return patch->elements * (d == 0 ? 1 : d == 1 ? P : P * P);
}

/* The place of a line's first node. */
INLINE PetscInt LineBegin(int P, const Patch *patch, int d, int line)
{
  return patch->elements * (d == 0 ? line * P : d == 1 ? line / P * P * P + line % P : line);
}

INLINE void LoadLine(int P, const double v[], PetscInt stride, int first, int count, Real line[])
{
  UNROLLED
  for (int j = 0; j < P; j++) line[j] = LoadLanes(v + j * stride, first, count);
}

/* The r of LineStencil. */
INLINE void Stencil(int P, const LineStencil *s, const Real v[], Real a, Real b, Real r[])
{
  Real sum[BASIS_MAX / 2], difference[BASIS_MAX / 2];

  UNROLLED
  for (int k = 0; k < (P + 1) / 2; k++) {
    sum[k]        = (v[k] + v[P - 1 - k]) - (a + b);
    difference[k] = v[k] - v[P - 1 - k];
  }
  UNROLLED
  for (int j = 0; j < (P + 1) / 2; j++) {
    Real A = s->of_sums[j][0] * sum[0], B = s->of_jump[j] * (a - b);

    UNROLLED
    for (int k = 1; k < (P + 1) / 2; k++) A = Fma(Splat(s->of_sums[j][k]), sum[k], A);
    UNROLLED
    for (int k = 0; k < P / 2; k++) B = Fma(Splat(s->of_differences[j][k]), difference[k], B);
    r[P - 1 - j] = B - A;
    r[j]         = 2 * j + 1 == P ? B : B + A;
  }
}

INLINE void TracesAt(int P, const LineStencil *restrict s, const double v[], PetscInt stride, double low[],
                     double high[], PetscInt e, int count)
{
  Real line[BASIS_MAX];

  LoadLine(P, v + e, stride, 0, count, line);
  StoreLanes(low + e, count, Trace(P, s->end[0], line, 1));
  StoreLanes(high + e, count, Trace(P, s->end[1], line, 1));
}

INLINE void Traces(int P, const Patch *patch, int d, const double v[], double low[], double high[])
{
  const PetscInt n = patch->elements, stride = NodeStride(P, patch, d);

  for (int l = 0; l < patch->work->lines; l++) {
    const double *line = v + LineBegin(P, patch, d, l);

    FOR_VECTORS(n, TracesAt, P, &patch->work->stencil, line, stride, low + l * n, high + l * n);
  }
}

typedef struct {
  const double *v, *a, *b, *scale;
  Values        factor, base;
  double       *out;
  PetscInt      begin, stride;
} WeakLine;

INLINE void WeakAt(int P, const LineStencil *restrict s, WeakLine w, PetscInt e, int count)
{
  const Real scale        = Load(w.scale + e);
  Real       v[BASIS_MAX] = {0}, r[BASIS_MAX];

  if (w.v) LoadLine(P, w.v + w.begin + e, w.stride, 0, count, v);
  Stencil(P, s, v, LoadLanes(w.a + e, 0, count), LoadLanes(w.b + e, 0, count), r);
  UNROLLED
  for (int j = 0; j < P; j++) {
    const PetscInt i = w.begin + j * w.stride + e;

    StoreLanes(w.out + i, count, Fma(LoadValues(w.factor, i, count) * scale, r[j], LoadValues(w.base, i, count)));
  }
}

INLINE void Weak(int P, const Patch *patch, int d, WeakLine w)
{
  const PetscInt n = patch->elements;

  w.scale  = patch->work->axis[d].scale;
  w.stride = NodeStride(P, patch, d);
  for (int l = 0; l < patch->work->lines; l++, w.a += n, w.b += n) {
    w.begin = LineBegin(P, patch, d, l);
    FOR_VECTORS(n, WeakAt, P, &patch->work->stencil, w);
  }
}

typedef struct {
  const double *x;
  Values        scale;
  double        c, inflow;
  Values        base;
  double       *out;
  PetscInt      n;
} PipeLine;

/* The upwind neighbours' traces are computed again, which is cheaper than to move them between lanes. */
INLINE void PipeAt(int P, const LineStencil *restrict s, PipeLine p, PetscInt e, int count)
{
  const Real scale = p.c * LoadValues(p.scale, e, LANES), inflow = Splat(p.inflow);
  Real       x[BASIS_MAX], y[BASIS_MAX], r[BASIS_MAX], a, b;

  LoadLine(P, p.x + e, p.n, 0, count, x);
  if (p.c > 0) {
    if (e) LoadLine(P, p.x + e - 1, p.n, 0, count, y);
    else LoadLine(P, p.x - 1, p.n, 1, count, y);
    a = Trace(P, s->end[1], y, 1);
    b = Trace(P, s->end[1], x, 1);
    if (!e) a = Select(LanesBelow(1), inflow, a);
  } else {
    const int inner = count - (e + count == p.n);

    LoadLine(P, p.x + e + 1, p.n, 0, inner, y);
    a = Trace(P, s->end[0], x, 1);
    b = Select(LanesBelow(inner), Trace(P, s->end[0], y, 1), inflow);
  }
  Stencil(P, s, x, a, b, r);
  UNROLLED
  for (int j = 0; j < P; j++)
    StoreLanes(p.out + j * p.n + e, count, Fma(scale, r[j], LoadValues(p.base, j * p.n + e, count)));
}

INLINE void BlocksAt(int P, const Patch *patch, int d, double *const block[3], const double v[], double out[],
                     PetscInt begin, PetscInt e, int count)
{
  const PetscInt stride = NodeStride(P, patch, d), i = begin + e;
  Real           sum[BASIS_MAX];

  LoadLine(P, out + i, stride, 0, count, sum);
  for (int k = 0; k < 3; k++)
    for (int m = 0; block[k] && m < P; m++) {
      const Real    x      = Load(v + i + m * stride + (k - 1) * patch->work->axis[d].next);
      const double *column = block[k] + m * patch->points + i;

      UNROLLED
      for (int j = 0; j < P; j++) sum[j] = Fma(Load(column + j * stride), x, sum[j]);
    }
  UNROLLED
  for (int j = 0; j < P; j++) StoreLanes(out + i + j * stride, count, sum[j]);
}

#define FOR_ORDER(P)                                                                                                   \
  static void Blocks##P(const Patch *patch, int d, double *const block[3], const double v[], double out[])             \
  {                                                                                                                    \
    for (int l = 0; l < patch->work->lines; l++)                                                                       \
      FOR_VECTORS(patch->elements, BlocksAt, P, patch, d, block, v, out, LineBegin(P, patch, d, l));                   \
  }                                                                                                                    \
  static void Traces##P(const Patch *patch, int d, const double v[], double low[], double high[])                      \
  {                                                                                                                    \
    Traces(P, patch, d, v, low, high);                                                                                 \
  }                                                                                                                    \
  static void Weak##P(const Patch *patch, int d, const double v[], const double a[], const double b[], Values factor,  \
                      Values base, double out[])                                                                       \
  {                                                                                                                    \
    Weak(P, patch, d, (WeakLine){v, a, b, .factor = factor, .base = base, .out = out});                                \
  }                                                                                                                    \
  static void Pipe##P(const Patch *patch, double c, double inflow, const double x[], Values base, double out[])        \
  {                                                                                                                    \
    const PipeLine p = {x, patch->work->pipes.scale, c, inflow, base, out, patch->elements};                           \
                                                                                                                       \
    FOR_VECTORS(p.n, PipeAt, P, &patch->work->stencil, p);                                                             \
  }
FOR_ORDER(1)
FOR_ORDER(2)
FOR_ORDER(3)
FOR_ORDER(4)
FOR_ORDER(5)
FOR_ORDER(6)
FOR_ORDER(7)
FOR_ORDER(8)

INLINE void MultiplyAddAt(Values a, Values b, Values c, double out[], PetscInt i, int count)
{
  StoreLanes(out + i, count, Fma(LoadValues(a, i, count), LoadValues(b, i, count), LoadValues(c, i, count)));
}

static void MultiplyAdd(PetscInt n, Values a, Values b, Values c, double out[])
{
  FOR_VECTORS(n, MultiplyAddAt, a, b, c, out);
}

/* A NaN stays one. */
INLINE void ClipAt(const double x[], double low, double high, double out[], PetscInt i, int count)
{
  StoreLanes(out + i, count, Min(Splat(high), Max(Splat(low), LoadLanes(x + i, 0, count))));
}

static void Clip(PetscInt n, const double x[], double low, double high, double out[])
{
  FOR_VECTORS(n, ClipAt, x, low, high, out);
}

INLINE void ScreenAt(const double x[], double low, double high, double large, double v[], PetscInt i, int count)
{
  const Real value = LoadLanes(v + i, 0, count), field = x ? LoadLanes(x + i, 0, count) : Splat(low);

  const Real instead = Only(value > 0, Splat(large)) - Only(value < 0, Splat(large));

  StoreLanes(v + i, count, Only((field >= low) & (field <= high), Select(Abs(value) < INFINITY, value, instead)));
}

static void Screen(PetscInt n, const double x[], double low, double high, double large, double v[])
{
  FOR_VECTORS(n, ScreenAt, x, low, high, large, v);
}

INLINE void RaiseAt(Values v, double largest[], PetscInt i, int count)
{
  const Real size = Min(Abs(LoadValues(v, i, count)), Splat(INFINITY));

  StoreLanes(largest + i, count, Max(size, LoadLanes(largest + i, 0, count)));
}

static void Raise(PetscInt n, Values v, double largest[])
{
  FOR_VECTORS(n, RaiseAt, v, largest);
}

INLINE void AddRootAt(Values a, Values b, double sum[], PetscInt i, int count)
{
  Real v = Abs(LoadValues(a, i, count));

  if (a.at != b.at) {
    v *= Abs(LoadValues(b, i, count));
    for (int l = 0; l < LANES; l++) v[l] = sqrt(v[l]);
  }
  StoreLanes(sum + i, count, v + LoadLanes(sum + i, 0, count));
}

static void AddRoot(PetscInt n, Values a, Values b, double sum[])
{
  FOR_VECTORS(n, AddRootAt, a, b, sum);
}

#define OF_ORDER(P)                                                                                                    \
  {                                                                                                                    \
    Traces##P, Weak##P, Pipe##P, Blocks##P                                                                             \
  }
static const LineKernels lines[BASIS_MAX] = {OF_ORDER(1), OF_ORDER(2), OF_ORDER(3), OF_ORDER(4),
                                             OF_ORDER(5), OF_ORDER(6), OF_ORDER(7), OF_ORDER(8)};

const PointKernels TARGETED(PatchKernels) = {lines, MultiplyAdd, Clip, Screen, Raise, AddRoot};
