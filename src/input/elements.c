#include "input/elements.h"

#include <float.h>
#include <math.h>

static double Legendre(int degree, double x)
{
  double before = 0, value = 1;

  for (int k = 0; k < degree; k++) {
    const double next = ((2 * k + 1) * x * value - k * before) / (k + 1);

    before = value;
    value  = next;
  }
  return value;
}

Elements ElementsRecognize(int64_t points, const double first[], double last)
{
  const double length = first[0] + last; /* the points are symmetric */

  for (int order = 1; order <= ELEMENTS_MAX_ORDER && order <= points; order++) {
    const int64_t count = points / order;
    bool          fits  = points % order == 0;

    for (int j = 0; fits && j < order; j++)
      fits = fabs(Legendre(order, 2 * first[j] * (double)count / length - 1)) < 1e-9;
    if (fits) return (Elements){order, count, length, 0};
  }
  return (Elements){0};
}

/* By Newton's method, which falls to it from above, with P' = n (x P_n - P_{n-1})/(x^2 - 1). */
static double LastRoot(int degree)
{
  double x = 0.99; /* above that of degree 8, 0.9603 */

  for (int i = 0; i < 10; i++)
    x -= Legendre(degree, x) * (x * x - 1) / (degree * (x * Legendre(degree, x) - Legendre(degree - 1, x)));
  return x;
}

Elements ElementsDeclare(int64_t points, double order, double length)
{
  if (!(order >= 1 && order <= ELEMENTS_MAX_ORDER && length > 0) || order != floor(order) || points % (int)order)
    return (Elements){0};
  return (Elements){(int)order, points / (int)order, length, order > 1 ? LastRoot((int)order) : 0};
}

bool ElementsEndBefore(Elements elements, int64_t first, const double positions[], double z)
{
  const double left = positions[0], right = positions[elements.order - 1];

  if (elements.outermost == 0 || first == elements.order * (elements.count - 1)) return false;
  return z * (1 - 8 * DBL_EPSILON) > (left + right + (right - left) / elements.outermost) / 2;
}

int64_t ElementsLocate(Elements elements, double z, int64_t from)
{
  const double place = ceil(z / elements.length * (double)elements.count * (1 - 8 * DBL_EPSILON)) - 1;

  if (elements.outermost > 0) return from;
  return elements.order * (int64_t)fmin(fmax(place, 0), (double)(elements.count - 1));
}

void ElementsWeigh(Elements elements, const double positions[], double z, double weights[])
{
  for (int j = 0; j < elements.order; j++)
    if (fabs(z - positions[j]) <= 4 * DBL_EPSILON * fabs(z)) z = positions[j];
  for (int j = 0; j < elements.order; j++) {
    weights[j] = 1;
    for (int k = 0; k < elements.order; k++)
      if (k != j) weights[j] *= (z - positions[k]) / (positions[j] - positions[k]);
  }
}
