#include "input/elements.h"

#include <float.h>
#include <math.h>
#include <stdbool.h>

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
    if (fits) return (Elements){order, count, length};
  }
  return (Elements){0};
}

int64_t ElementsLocate(Elements elements, double z)
{
  const double place = ceil(z / elements.length * (double)elements.count * (1 - 8 * DBL_EPSILON)) - 1;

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
