/* V decays at the rate sigma if, with W = diag(w) and the slopes J, the eigenvalues of

     N(z) = sym(W^1/2 J W^-1/2) + diag(c w'/(2w) +- c'/2 + D (w'/(2w))^2)

   are at most -sigma, and the gains B between the fluxes sqrt(|c| w) x at the ends have a norm of at most 1. On a grid
   of the width H, D is larger by up to |c| H/2, which is what an element's highest mode loses (weights.c). The
   unknowns are log w on a few knots. BFGS minimises a smooth maximum of those eigenvalues, ever sharper, plus a penalty
   on B. Integrals and uncertain gains are left to the confirmation. */
#include "signs.h"
#include <petscblaslapack.h>

#define MAX_KNOT_VALUES  (3 * LYAP_MAX_FIELDS)
#define SAMPLES_IN_PIECE 3 /* in each piece */

typedef struct {
  const LineModel *line;
  const PetscReal *size;
  int              fields, pieces, unknowns;
  PetscReal        unit;          /* of rates */
  PetscReal        width;         /* of the elements whose loss is counted, or 0 */
  PetscReal        softness;      /* of the maximum */
  PetscReal        largest, gain; /* of the eigenvalues of N/unit and of B'B, at the last evaluation */
  PetscReal        inverse[MAX_KNOT_VALUES][MAX_KNOT_VALUES]; /* BFGS's inverse Hessian */
} Signs;

typedef struct {
  _Alignas(64) PetscReal vector[LYAP_MAX_FIELDS][LYAP_MAX_FIELDS]; /* at first the matrix */
  PetscReal value[LYAP_MAX_FIELDS], work[4 * LYAP_MAX_FIELDS];
} Spectrum;

/* The values rise. Fails for a matrix that is not finite. */
static PetscBool Diagonalize(int size, Spectrum *spectrum)
{
  PetscBLASInt n = size, stride = LYAP_MAX_FIELDS, room = 4 * LYAP_MAX_FIELDS, info;

  for (int i = 0; i < size; i++)
    for (int j = 0; j < size; j++)
      if (!(fabs(spectrum->vector[i][j]) < 1e100)) return PETSC_FALSE;
  LAPACKsyev_("V", "U", &n, spectrum->vector[0], &stride, spectrum->value, spectrum->work, &room, &info);
  return info == 0;
}

/* The unknowns are log(w size^2). */
static int Unknown(const Signs *s, int knot, int field)
{
  return (s->line->grid.periodic ? knot % s->pieces : knot) * s->fields + field;
}

/* Fills N/unit at a share of a piece, and the couplings' centers and radii in it. */
static void Interior(const Signs *s, const PetscReal theta[], int piece, PetscReal share, Spectrum *N,
                     PetscReal center[][LYAP_MAX_FIELDS], PetscReal radius[][LYAP_MAX_FIELDS], PetscReal by_slope[])
{
  const LineModel *line   = s->line;
  const PetscInt   cells  = line->grid.elements[0];
  const PetscInt   cell   = PetscMin((PetscInt)((piece + share) / s->pieces * (PetscReal)cells), cells - 1);
  const PetscReal  length = line->grid.length[0] / s->pieces;
  PetscReal        root[LYAP_MAX_FIELDS], diagonal[LYAP_MAX_FIELDS];

  for (int i = 0; i < s->fields; i++) {
    const PetscReal left = theta[Unknown(s, piece, i)], rise = theta[Unknown(s, piece + 1, i)] - left;
    const PetscReal c      = ValueAt(&line->speed[i], cell).high,
                    D      = line->equation->field[i].diffusion + fabs(c) * s->width / 2;
    const PetscReal slope  = rise / length / 2;
    const PetscReal spread = (ValueAt(&line->face_speed[i], cell + 1).high - ValueAt(&line->face_speed[i], cell).high) /
                             GridWidth(&line->grid, 0, cell);

    root[i]     = exp((left + share * rise) / 2) / s->size[i];
    by_slope[i] = (c + 2 * D * slope) / length / 2 / s->unit;
    diagonal[i] = (ValueAt(&line->reaction[i][i], cell).high + (c + D * slope) * slope +
                   (line->equation->conservative ? -spread : spread) / 2) /
                  s->unit;
  }
  for (int i = 0; i < s->fields; i++)
    for (int j = 0; j < s->fields; j++) {
      const LyapRange slope = i == j ? (LyapRange){0, 0} : ValueAt(&line->reaction[i][j], cell);

      center[i][j] = RangeCenter(slope) * (root[i] / root[j]) / s->unit;
      radius[i][j] = RangeRadius(slope) * (root[i] / root[j]) / s->unit;
      diagonal[i] += radius[i][j] / 2, diagonal[j] += radius[i][j] / 2;
    }
  for (int i = 0; i < s->fields; i++)
    for (int j = 0; j < s->fields; j++) N->vector[i][j] = i == j ? diagonal[i] : (center[i][j] + center[j][i]) / 2;
}

/* softness log(sum of exp(eigenvalue/softness)), and its gradient. */
static PetscReal SmoothMaximum(Signs *s, const PetscReal theta[], PetscReal gradient[])
{
  PetscReal center[LYAP_MAX_FIELDS][LYAP_MAX_FIELDS], radius[LYAP_MAX_FIELDS][LYAP_MAX_FIELDS];
  PetscReal by_slope[LYAP_MAX_FIELDS], sum = 0;
  Spectrum  N;

  s->largest = -INFINITY;
  for (int a = 0; a < s->unknowns; a++) gradient[a] = 0;
  for (int sample = 0; sample < SAMPLES_IN_PIECE * s->pieces; sample++) {
    const int       piece = sample / SAMPLES_IN_PIECE;
    const PetscReal share = (PetscReal)(sample % SAMPLES_IN_PIECE) / (SAMPLES_IN_PIECE - 1);

    Interior(s, theta, piece, share, &N, center, radius, by_slope);
    if (!Diagonalize(s->fields, &N)) return INFINITY;
    if (N.value[s->fields - 1] > s->largest) {
      const PetscReal fade = exp((s->largest - N.value[s->fields - 1]) / s->softness);

      s->largest = N.value[s->fields - 1];
      sum *= fade;
      for (int a = 0; a < s->unknowns; a++) gradient[a] *= fade;
    }
    for (int k = 0; k < s->fields; k++) {
      const PetscReal *v = N.vector[k], part = exp((N.value[k] - s->largest) / s->softness);

      sum += part;
      for (int i = 0; i < s->fields && part > 1e-12; i++) {
        PetscReal by_value = 0;

        for (int j = 0; j < s->fields; j++)
          by_value += (center[i][j] - center[j][i]) * v[i] * v[j] / 2 +
                      (radius[i][j] - radius[j][i]) * (v[i] * v[i] + v[j] * v[j]) / 4;
        gradient[Unknown(s, piece, i)] += part * ((1 - share) * by_value - by_slope[i] * v[i] * v[i]);
        gradient[Unknown(s, piece + 1, i)] += part * (share * by_value + by_slope[i] * v[i] * v[i]);
      }
    }
  }
  for (int a = 0; a < s->unknowns; a++) gradient[a] /= sum;
  return s->largest + s->softness * log(sum);
}

static PetscReal FluxUnit(const Signs *s, const PetscReal theta[], int i, int side)
{
  return sqrt(fabs(s->line->end_speed[i][side])) * exp(theta[Unknown(s, side * s->pieces, i)] / 2) / s->size[i];
}

/* A smooth hinge on each eigenvalue of B'B, which keeps it a little below 1. Adds its gradient. */
static PetscReal GainPenalty(Signs *s, const PetscReal theta[], PetscReal gradient[])
{
  const PetscReal steepness = 2; /* the rate gains at most unit/2 for each e-fold of an eigenvalue */
  PetscReal       B[2 * LYAP_MAX_FIELDS][LYAP_MAX_FIELDS], penalty = 0;
  Spectrum        square = {0};

  for (int row = 0; row < 2 * s->fields; row++) {
    for (int j = 0; j < s->fields; j++) {
      const LyapRange range = s->line->gain[row / 2][row % 2][j];
      const PetscReal gain  = copysign(RangeMagnitude(range), RangeCenter(range));

      B[row][j] = gain == 0
                      ? 0
                      : gain * FluxUnit(s, theta, row / 2, row % 2) / FluxUnit(s, theta, j, LineOutletSide(s->line, j));
    }
    for (int i = 0; i < s->fields; i++)
      for (int j = 0; j < s->fields; j++) square.vector[i][j] += B[row][i] * B[row][j];
  }
  if (!Diagonalize(s->fields, &square)) return INFINITY;
  s->gain = square.value[s->fields - 1];
  for (int k = 0; k < s->fields; k++) {
    const PetscReal *v = square.vector[k], value = square.value[k];
    PetscReal        excess, slope;

    if (!(value > 1e-10 * s->gain)) continue;
    excess = steepness * log(value) / s->softness + 3;
    slope  = steepness / (1 + exp(-excess));
    penalty += s->softness * (PetscMax(excess, 0) + log1p(exp(-fabs(excess))));
    for (int j = 0; j < s->fields; j++)
      gradient[Unknown(s, LineOutletSide(s->line, j) * s->pieces, j)] -= slope * v[j] * v[j];
    for (int row = 0; row < 2 * s->fields; row++) {
      PetscReal image = 0;

      for (int j = 0; j < s->fields; j++) image += B[row][j] * v[j];
      gradient[Unknown(s, row % 2 * s->pieces, row / 2)] += slope * image * image / value;
    }
  }
  return penalty;
}

static PetscReal Objective(Signs *s, const PetscReal theta[], PetscReal gradient[])
{
  PetscReal value = SmoothMaximum(s, theta, gradient);

  value += GainPenalty(s, theta, gradient);
  for (int a = 0; a < s->unknowns; a++) {
    const PetscReal excess = PetscMax(fabs(theta[a]) - log(SOUGHT_SPAN) / 2, 0);

    value += excess * excess;
    gradient[a] += copysign(2 * excess, theta[a]);
  }
  return value;
}

static void UpdateInverse(Signs *s, const PetscReal step[], const PetscReal change[])
{
  PetscReal image[MAX_KNOT_VALUES] = {0}, curvature = 0, form = 0;

  for (int a = 0; a < s->unknowns; a++) {
    for (int b = 0; b < s->unknowns; b++) image[a] += s->inverse[a][b] * change[b];
    curvature += step[a] * change[a], form += change[a] * image[a];
  }
  for (int a = 0; a < s->unknowns && curvature > 1e-14; a++)
    for (int b = 0; b < s->unknowns; b++)
      s->inverse[a][b] +=
          ((1 + form / curvature) * step[a] * step[b] - step[a] * image[b] - image[a] * step[b]) / curvature;
}

static void Minimize(Signs *s, PetscReal theta[])
{
  PetscReal gradient[MAX_KNOT_VALUES] = {0}, value = Objective(s, theta, gradient);

  for (int iteration = 0; iteration < 80 && isfinite(value); iteration++) {
    PetscReal step[MAX_KNOT_VALUES] = {0}, trial[MAX_KNOT_VALUES] = {0}, change[MAX_KNOT_VALUES] = {0}, descent = 0,
              next;

    for (int a = 0; a < s->unknowns; a++) {
      for (int b = 0; b < s->unknowns; b++) step[a] -= s->inverse[a][b] * gradient[b];
      descent += step[a] * gradient[a];
    }
    for (;;) {
      if (!(descent < -1e-4 * s->softness && isfinite(descent))) return;
      for (int a = 0; a < s->unknowns; a++) trial[a] = theta[a] + step[a];
      if ((next = Objective(s, trial, change)) <= value + 1e-4 * descent) break;
      for (int a = 0; a < s->unknowns; a++) step[a] /= 3;
      descent /= 3;
    }
    for (int a = 0; a < s->unknowns; a++) theta[a] = trial[a], change[a] -= gradient[a], gradient[a] += change[a];
    UpdateInverse(s, step, change);
    value = next;
  }
}

/* Bit 0 is set if field j can raise field i, and bit 1 if it can lower it. */
static int CouplingSigns(const LineModel *line, PetscInt i, PetscInt j)
{
  LyapRange all = {0, 0};

  for (PetscInt cell = 0; i != j && cell < line->grid.elements[0]; cell++)
    RangeCover(&all, RangeCenter(ValueAt(&line->reaction[i][j], cell)));
  for (int side = 0; side < 2; side++) RangeCover(&all, RangeCenter(line->gain[i][side][j]));
  return (all.high > 0) + 2 * (all.low < 0);
}

PetscBool SignsConflict(const LineModel *line)
{
  const PetscInt fields = line->equation->fields;
  PetscInt       group[LYAP_MAX_FIELDS];
  int            flipped[LYAP_MAX_FIELDS] = {0};

  for (PetscInt i = 0; i < fields; i++) group[i] = i;
  for (PetscInt i = 0; i < fields; i++)
    for (PetscInt j = 0; j < fields; j++) {
      const int      signs = CouplingSigns(line, i, j), wrong = flipped[i] ^ flipped[j] ^ (signs == 2);
      const PetscInt joined = group[j];

      if (signs == 3 || (signs && wrong && group[i] == joined)) return PETSC_TRUE;
      for (PetscInt k = 0; signs && k < fields; k++)
        if (group[k] == joined) group[k] = group[i], flipped[k] ^= wrong;
    }
  return PETSC_FALSE;
}

PetscBool CounterCurrent(const LineModel *line)
{
  for (PetscInt i = 0; i < line->equation->fields; i++)
    for (PetscInt j = 0; j < line->equation->fields; j++)
      if (LineOutletSide(line, i) != LineOutletSide(line, j) && line->end_speed[i][0] != 0 &&
          line->end_speed[j][0] != 0 && !ValuesAreZero(&line->reaction[i][j]))
        return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The fastest crossing; or if nothing moves, the fastest damping. */
static PetscReal RateUnit(const LineModel *line)
{
  PetscReal crossing = 0, damping = 0;

  for (PetscInt i = 0; i < line->equation->fields; i++)
    for (PetscInt cell = 0; cell < line->grid.elements[0]; cell++) {
      crossing = PetscMax(crossing, RangeMagnitude(ValueAt(&line->speed[i], cell)) / line->grid.length[0]);
      damping  = PetscMax(damping, -ValueAt(&line->reaction[i][i], cell).high);
    }
  return crossing > 0 ? crossing : damping;
}

static PetscErrorCode Extract(const Signs *s, const PetscReal theta[], Weights *weights)
{
  PetscFunctionBegin;
  PetscCall(WeightsCreate(s->fields, s->pieces, weights));
  for (int knot = 0; knot <= s->pieces; knot++)
    for (int i = 0; i < s->fields; i++) {
      weights->log_weight[knot * s->fields + i] = theta[Unknown(s, knot, i)] - 2 * log(s->size[i]);
      weights->log_shape[knot * s->fields + i]  = -weights->log_weight[knot * s->fields + i] / 2;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SignsSearch(const LineModel *model, const PetscReal size[], PetscBool on_grid, Weights *weights,
                           PetscReal *sigma)
{
  const int fields = (int)model->equation->fields, pieces = PetscMin(8, MAX_KNOT_VALUES / fields - 1);
  PetscReal theta[MAX_KNOT_VALUES] = {0}, gradient[MAX_KNOT_VALUES];
  Signs    *s;

  PetscFunctionBegin;
  *sigma = 0;
  if (fields == 1 || !(RateUnit(model) > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&s));
  s->line = model, s->size = size, s->unit = RateUnit(model), s->width = on_grid ? model->run_width : 0;
  s->fields = fields, s->pieces = pieces, s->unknowns = (pieces + 1) * fields;
  for (int a = 0; a < s->unknowns; a++) s->inverse[a][a] = 1;
  for (int stage = 0; stage < 5; stage++) {
    s->softness = 0.25 / (1 << 2 * stage);
    Minimize(s, theta);
    if (!(Objective(s, theta, gradient) < 12 * s->softness)) break; /* a sharper maximum would not reach 0 */
  }
  s->width = 0;
  if (isfinite(Objective(s, theta, gradient)) && s->largest < 0 && s->gain < 1) {
    *sigma = -s->largest * s->unit;
    PetscCall(Extract(s, theta, weights));
  }
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}
