/* Brings each element within the bounds and keeps its mean, unless that is outside too.

   A field that a speed carries is scaled about its mean, as in balance/space/limit.simd.c, until its face values are
   within the bounds as well: that keeps the next means there. A flux sees its face values clipped, so there it is
   enough to clip the nodes, and to take what that adds from the others in proportion to their room. That flattens far
   less. */
#include "limit.h"
#include "parallel/simd.h"

#define MAX_NODES (BASIS_MAX * BASIS_MAX * BASIS_MAX)

INLINE Real Clip(Real x, Real low, Real high)
{
  return Select(x < low, low, Select(x > high, high, x));
}

INLINE Real Dot(int n, const double weight[], const Real x[], int stride)
{
  Real sum = weight[0] * x[0];

  for (int k = 1; k < n; k++) sum += weight[k] * x[k * stride];
  return sum;
}

/* A line's mean is w (x_L + x_R) + (1 - 2 w) y, with the end weight w of a Gauss-Lobatto rule. This widens the range to
   x_L, x_R and y of all lines. */
static void WidenToFaces(const BoundedField *field, const Real x[], Real *min, Real *max)
{
  const Basis *basis = field->basis;
  const int    p = basis->order, lobatto = (p + 3) / 2;
  const double w = 1.0 / (lobatto * (lobatto - 1));

  for (int d = 0, stride = 1; d < field->dimensions; d++, stride *= p)
    for (int plane = 0; plane < field->nodes; plane += p * stride)
      for (const Real *line = x + plane; line < x + plane + stride; line++) {
        const Real low = Dot(p, basis->end[0], line, stride), high = Dot(p, basis->end[1], line, stride);
        const Real y = p < 3 ? low : (0.5 * Dot(p, basis->weight, line, stride) - w * (low + high)) * (1 / (1 - 2 * w));

        *min = Min(*min, Min(y, Min(low, high)));
        *max = Max(*max, Max(y, Max(low, high)));
      }
}

static Real Mean(int nodes, const Real weight[], const Real x[])
{
  Real volume = {0}, sum = {0};

  for (int j = 0; j < nodes; j++) {
    volume += weight[j];
    sum += weight[j] * x[j];
  }
  return sum / volume;
}

static void ScaleAboutMean(const BoundedField *field, Real mean, Real min, Real max, Real x[])
{
  const Real low = Splat(field->low), high = Splat(field->high), one = Splat(1);
  const Real theta =
      Min(Select(min < low, (mean - low) / (mean - min), one), Select(max > high, (high - mean) / (max - mean), one));

  for (int j = 0; j < field->nodes; j++) x[j] = Clip(mean + theta * (x[j] - mean), low, high);
}

/* Clips the nodes, and scales them toward the bound that restores the mean. */
static void ClipAndShare(const BoundedField *field, const Real weight[], Real mean, Real x[])
{
  const Real low = Splat(field->low), high = Splat(field->high);

  for (int j = 0; j < field->nodes; j++) x[j] = Clip(x[j], low, high);

  const Real clipped = Mean(field->nodes, weight, x), bound = Select(clipped > mean, low, high);
  const Real share = (clipped - mean) / (clipped - bound);
  const Mask moves = (share > 0) & (share <= 1);

  for (int j = 0; j < field->nodes; j++) x[j] = Select(moves, Clip(x[j] + share * (bound - x[j]), low, high), x[j]);
}

/* The n elements at `values`, or as many as a vector holds. */
INLINE void LimitElements(const BoundedField *field, int64_t n, const double weights[], double values[])
{
  const Real low = Splat(field->low), high = Splat(field->high);
  Real       x[MAX_NODES], weight[MAX_NODES], min = Splat(INFINITY), max = -min;

  for (int j = 0; j < field->nodes; j++) {
    x[j] = LoadSome(values + j * field->elements, n, values[0]);
    min  = Min(min, x[j]);
    max  = Max(max, x[j]);
  }

  Mask       outside  = (min < low) | (max > high);
  const Real rounding = 1e-14 * Max(Abs(min), Abs(max)); /* so that limiting twice changes nothing */

  if (field->faces) WidenToFaces(field, x, &min, &max);
  outside |= (min + rounding < low) | (max - rounding > high);
  if (!AnyAbove(Select(outside, Splat(1), Splat(0)), Splat(0))) return;
  for (int j = 0; j < field->nodes; j++) weight[j] = LoadSome(weights + j * field->elements, n, 1);

  const Real mean = Clip(Mean(field->nodes, weight, x), low, high);

  if (field->faces) ScaleAboutMean(field, mean, min, max, x);
  else ClipAndShare(field, weight, mean, x);
  for (int j = 0; j < field->nodes; j++, values += field->elements)
    StoreSome(values, n, Select(outside, x[j], LoadSome(values, n, 0)));
}

void TARGETED(LimitField)(const BoundedField *field, double x[])
{
  for (int64_t e = 0; e < field->elements; e += LANES)
    LimitElements(field, field->elements - e, field->weight + e, x + e);
}
