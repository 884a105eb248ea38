/* The share of the difference of two runs that is the first one's error. Where errors fall as the k-th power of the
   width and the step, they differ by r^k - 1 times that error, for r = CHECK_RATIO. Stiffness and rough data lower k,
   so the difference is scaled down by no more than the fall of the top modes confirms, and than the orders allow:

       error = max(share difference + (unseen + rounding) peak, what the modes suggest of an unresolved field)

   unseen is of the steps that the second run could not make longer, as between the close rows of a table. Rounding is
   one unit in each step. The constants were set on the campaign's first families; docs/error.md has the scores. */
#pragma once

#include <petscsys.h>

#define CHECK_RATIO   (5.0 / 3) /* of the widths and of the steps. Its cost is 3/5 to the power of 1 + the dimensions */
#define BOX_RATIO     (15.0 / 8) /* in a box, where the cost should be under a quarter; the shares do not count on it */
#define DOUBTED_SHARE (1.0 / 3)  /* the least where the order may be halved though the top modes do not show it */
#define KINK_SHARE    0.5        /* a third of that of first order */
#define ROUGH_SHARE   2          /* at a kink or a jump, where the error falls more slowly than at first order */
#define MODES_DOUBT   3          /* the error may fall that much less than the top modes */
#define FLAT_MODES    1e-12      /* of a field's peak: they are only rounding */

static inline PetscReal CheckRatio(PetscInt dimensions)
{
  return dimensions > 1 ? BOX_RATIO : CHECK_RATIO;
}

/* The largest top modes of a field in the two runs. */
typedef struct {
  PetscReal own, other, peak;
} ModePair;

static inline PetscReal ShareByOrder(PetscInt order)
{
  return 1 / (pow(CHECK_RATIO, (double)order) - 1);
}

static inline PetscReal ShareByModes(ModePair m)
{
  return m.own > FLAT_MODES * m.peak ? fmin(MODES_DOUBT * m.own / m.other, ROUGH_SHARE) : 0;
}

/* A nonlinear term may keep or magnify the error of a kink that the modes no longer show. roughest is the largest
   ShareByModes() of the earlier frames. */
static inline PetscReal ShareIfNonlinear(PetscReal roughest)
{
  return fmax(DOUBTED_SHARE, KINK_SHARE * fmin(roughest, 1));
}

/* Top modes that hardly fall show that neither run resolves a field, and then the two may agree by chance: both miss a
   thin layer, or both have damped a wave away. This is the least error then; estimate is the one from the modes. */
static inline PetscReal ErrorByModes(ModePair m, PetscReal estimate)
{
  const PetscBool unresolved = m.own > FLAT_MODES * m.peak ? m.other < 2 * m.own : estimate > m.peak / 2;

  return fmax(m.other < m.own ? m.own : 0, unresolved ? estimate / 2 : 0);
}
