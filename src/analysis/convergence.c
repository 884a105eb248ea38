/* With no reference, the gap between two runs is nearly the error of the coarser. The finer one's follows from the
   modes, which both runs show: a well-resolved field's error is in proportion to its first missing mode. On coarser
   grids it builds up along the way, and falls as a higher power of the mode. The numbers below keep the estimate above
   the true error on the gallery and on other smooth fields. */
#include "convergence.h"
#include <math.h>

#define LEAST_SHARE 0.2 /* of the mode: the error is taken to be no less */
#define MOST_RATE   0.8 /* of the order: the modes' gain is believed up to this, since a lucky grid hides them */
#define MOST_POWER  1.35

static double Clip(double x, double low, double high)
{
  return fmin(fmax(x, low), high);
}

/* The p of error = C mode^p, most of the way from 1 to what the two runs before the last have shown. */
static double Power(const Convergence *c)
{
  const GridSample *s = c->sample;

  if (c->count < 3 || !(s[2].mode > 2.2 * s[1].mode)) return 1;
  return Clip(0.2 + 0.8 * log(s[2].error / s[1].error) / log(s[2].mode / s[1].mode), 1, MOST_POWER);
}

void ConvergenceAdd(Convergence *c, GridSample sample)
{
  GridSample *s = c->sample;

  s[2] = s[1];
  s[1] = s[0];
  s[0] = sample;
  c->count++;
  if (isnan(s[0].error) && c->count > 1) {
    const double gain =
        s[0].mode < s[1].mode ? fmax(s[0].mode / s[1].mode, pow(s[1].m / s[0].m, MOST_RATE * c->order)) : 1;

    s[1].error = fmax(s[0].gap / fmax(1 - gain, 0.5), s[1].least);
    s[0].error = fmax(s[1].error * pow(gain, Power(c)), LEAST_SHARE * s[0].mode);
    /* Even at a kink the error falls about as fast as the elements shrink. */
    s[0].error = fmax(s[0].error, fmin(s[0].hidden, s[1].error * s[1].m / s[0].m));
  }
  if (s[0].error < s[0].least) s[0].error = s[0].least;
}

double ConvergenceRate(const Convergence *c)
{
  const GridSample *s = c->sample;

  return c->count < 2 ? 0 : Clip(log(s[1].error / s[0].error) / log(s[0].m / s[1].m), 0, 1.25 * c->order);
}
