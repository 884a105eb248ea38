/* How steeply b changes on the values that the run can reach, which limits the step.

   A large initial state may die away fast, and take its stiffness with it. So the values are divided into bands of
   |x|, and a band counts only until the time by which the field must have left it. That depends on the data alone,
   and is the same for any ranks, blocks and restarts. The slope comes from 1024 samples of each sign, so it can miss a
   very narrow feature of b. */
#include "transportimpl.h"

#define BAND_SAMPLES  32
#define LOG_DEPTH     44.0 /* samples go down to exp(-LOG_DEPTH) of the largest value, and then to 0 */
#define SAMPLE_MARGIN 1.03 /* for what lies between samples */

/* One side of 0, sampled from the outside in. */
typedef struct {
  PetscReal outer, inner, x;
  PetscReal b[2 * LYAP_SLICES], b_outer[2 * LYAP_SLICES], b_highest[2 * LYAP_SLICES];
} Side;

static void Raise(PetscReal *largest, PetscReal value)
{
  if (value > *largest && isfinite(value)) *largest = value;
}

static void Begin(LyapTransport tr, const LyapPlaces *places, PetscReal outer, PetscReal inner, Side *side)
{
  side->outer = side->x = outer;
  side->inner           = inner;
  if (outer == 0) return;
  LyapSampleReaction(tr, places->count, outer, places->z, side->b);
  for (int i = 0; i < places->count; i++) side->b_outer[i] = side->b_highest[i] = side->b[i];
}

/* Moves in to |x| = size. Besides -x b', the slope of the chord to the outer end counts where x grows towards that
   end, since it decides whether a step can overshoot it. */
static void MoveIn(LyapTransport tr, const LyapPlaces *places, PetscReal size, Side *side, LyapBand *band,
                   PetscReal *highest, PetscReal *rise)
{
  const PetscReal from = side->x, x = copysign(fmax(size, fabs(side->inner)), side->outer);
  PetscReal       b[2 * LYAP_SLICES];

  if (!(fabs(x) < fabs(from))) return;
  LyapSampleReaction(tr, places->count, x, places->z, b);
  for (int i = 0; i < places->count; i++) {
    if (x != 0) Raise(&band->feedback, SAMPLE_MARGIN * (b[i] - side->b[i]) * (from / (from - x)));
    Raise(&band->feedback, (b[i] - fmax(side->b_outer[i], 0)) * (side->outer / (side->outer - x)));
    Raise(&band->loss, SAMPLE_MARGIN * ((b[i] - side->b[i]) * (x / (from - x)) - side->b[i]));
    Raise(rise, fmin(side->b_highest[i], 0) - b[i]);
    *highest           = fmax(*highest, fmax(b[i], side->b[i]));
    side->b_highest[i] = fmax(side->b_highest[i], b[i]);
    side->b[i]         = b[i];
  }
  side->x = x;
}

/* |x| of a sample, dense near the largest. */
static PetscReal SampleSize(PetscReal top, PetscReal bottom, int sample)
{
  const PetscReal share = (PetscReal)sample / (LYAP_BANDS * BAND_SAMPLES);

  return share < 1 ? top * exp(-fmin(LOG_DEPTH, log(top / bottom)) * share * share) : bottom;
}

/* For a state in `range` at time t, and an inflow no larger than `fed`. */
void LyapFindStiffness(LyapTransport tr, const LyapPlaces *places, LyapRange range, PetscReal fed, PetscReal t,
                       LyapStiffness *found)
{
  const PetscReal top = RangeMagnitude(range), bottom = fmin(fmax(fmax(range.low, -range.high), 0), 0.999 * top);
  LyapBand       *bands = found->bands;
  PetscReal       highest[LYAP_BANDS];
  Side            sides[2];

  *found = (LyapStiffness){.count = 1, .bands = {{.from = t}}};
  if (top == 0 || (!tr->b && !tr->reaction.degree)) {
    bands[0].loss = tr->b ? 0 : fmax(-tr->reaction.coefficients[0], 0);
    return;
  }
  Begin(tr, places, fmin(range.low, 0), bottom, &sides[0]);
  Begin(tr, places, fmax(range.high, 0), bottom, &sides[1]);
  for (int k = 0; k < LYAP_BANDS; k++) {
    highest[k] = -INFINITY;
    for (int j = k * BAND_SAMPLES + 1; j <= (k + 1) * BAND_SAMPLES; j++)
      for (int s = 0; s < 2; s++)
        MoveIn(tr, places, SampleSize(top, bottom, j), &sides[s], &bands[k], &highest[k], &found->rise);
  }
  for (int k = LYAP_BANDS - 2; k >= 0; k--) {
    Raise(&bands[k].feedback, bands[k + 1].feedback);
    Raise(&bands[k].loss, bands[k + 1].loss);
  }
  /* ln |x| falls at the rate -b, and by ln(1 - h b) in a step h <= 1/feedback. Twice the time is allowed. */
  for (int k = 0; k + 1 < LYAP_BANDS; k++) {
    const PetscReal outer = SampleSize(top, bottom, k * BAND_SAMPLES),
                    inner = SampleSize(top, bottom, (k + 1) * BAND_SAMPLES);

    if (!(highest[k] < 0 && bands[k].feedback > 0 && inner >= fed)) break;
    bands[found->count].size   = inner;
    bands[found->count++].from = bands[k].from + 2 * log(outer / inner) * (1 / bands[k].feedback - 1 / highest[k]);
  }
}

const LyapBand *LyapBandAt(const LyapStiffness *stiffness, PetscReal t)
{
  int k = 0;

  while (k + 1 < stiffness->count && stiffness->bands[k + 1].from <= t) k++;
  return &stiffness->bands[k];
}
