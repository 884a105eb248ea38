/* In advective form x is continuous across a jump, and the face takes the speed of the element that the flow enters. In
   conservative form c x is, and it takes that of the element which the flow leaves. Between speeds of opposite signs
   nothing passes.

   With diffusion, x and c x - D q are continuous. A face has its q from the high side, so it takes c from there too.
   That leaves the low element a layer of width D/c, and where that is not resolved the rule without diffusion holds. */
#include "jumps.h"
#include "pieces.h"

#define FACE_POINTS 128 /* points at a time */
#define SIDE_DISTANCE                                                                                                  \
  1e-13                 /* of the length: the distance of the two sides from a face, beyond the rounding of either */
#define WIDER      64   /* times that. Over it, a speed that is merely steep changes far more */
#define LEAST_JUMP 1e-8 /* the relative height of a jump that counts */

typedef struct {
  PetscInt  n, index[FACE_POINTS];
  PetscReal z[3][FACE_POINTS];
} FacePoints;

PetscBool JumpIsResolved(const Operator *op, PetscInt field, int direction, PetscReal c, PetscReal width)
{
  const Field    *f      = &op->equation->field[field];
  const LyapTerm *factor = &f->factor[direction];

  return op->equation->conservative && f->diffusion > 0 && !factor->function &&
         fabs(c * factor->value) * width <= STABLE_PECLET * f->diffusion * PetscSqr(op->grid->order);
}

/* A coordinate beside a face. Beyond a face of the domain, it is the face itself. */
static PetscReal Beside(const Grid *grid, int d, PetscReal z, PetscReal distance)
{
  if (z + distance < 0) return grid->periodic ? grid->length[d] + distance : 0;
  return PetscMin(z + distance, grid->length[d]);
}

/* value[side][i], at that distance from the faces. */
static PetscErrorCode Sample(Operator *op, const LyapTerm *term, int d, PetscReal t, const FacePoints *at,
                             PetscReal distance, PetscReal value[2][FACE_POINTS])
{
  PetscReal  moved[FACE_POINTS];
  LyapPoints points = {.n = at->n, .t = t};

  PetscFunctionBegin;
  for (int k = 0; k < op->grid->dimensions; k++) points.z[k] = k == d ? moved : at->z[k];
  for (int side = 0; side < 2; side++) {
    for (PetscInt i = 0; i < at->n; i++) moved[i] = Beside(op->grid, d, at->z[d][i], side ? distance : -distance);
    PetscCall(OperatorCall(op, term, &points, value[side]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Choose(const Operator *op, PetscInt field, int d, PetscReal z, PetscReal near, int sign, PetscReal low,
                        PetscReal high)
{
  const Grid     *grid   = op->grid;
  const PetscBool upward = sign * (low + high) > 0;

  if (!grid->periodic && (z == 0 || z == grid->length[d])) return z == 0 ? high : low;
  if (JumpIsResolved(op, field, d, PetscMax(fabs(low), fabs(high)),
                     GridWidth(grid, d, GridLocate(grid, d, Beside(grid, d, z, -near)))))
    return high;
  if (PetscSign(low) * PetscSign(high) < 0) return 0;
  return upward == !!op->equation->conservative ? low : high;
}

PetscErrorCode JumpsResolve(Operator *op, PetscInt field, const LyapPoints *points, FacePattern pattern, int sign,
                            PetscReal c[], PetscBool *found)
{
  const int       d    = pattern.direction;
  const LyapTerm *term = &op->equation->field[field].speed[d];
  const PetscReal near = PetscMin(SIDE_DISTANCE * op->grid->length[d], GridLeastWidth(op->grid, d) / (2 * WIDER));
  PetscReal       side[2][FACE_POINTS], far[2][FACE_POINTS];
  FacePoints      at;

  PetscFunctionBegin;
  for (PetscInt next = 0; next < points->n;) {
    PetscBool far_known = PETSC_FALSE;

    for (at.n = 0; next < points->n && at.n < FACE_POINTS; next++) {
      if (pattern.faces < pattern.period && next % pattern.period < pattern.period - pattern.faces) continue;
      for (int k = 0; k < op->grid->dimensions; k++) at.z[k][at.n] = points->z[k][next];
      at.index[at.n++] = next;
    }
    PetscCall(Sample(op, term, d, points->t, &at, near, side));
    for (PetscInt i = 0; i < at.n; i++) {
      const PetscReal low = side[0][i], high = side[1][i], height = fabs(high - low);

      if (!(height > LEAST_JUMP * PetscMax(fabs(low), fabs(high)))) continue;
      if (!far_known) PetscCall(Sample(op, term, d, points->t, &at, WIDER * near, far));
      far_known = PETSC_TRUE;
      if (!(height > 0.9 * fabs(far[1][i] - far[0][i]))) continue;
      if (found) *found = PETSC_TRUE;
      if (c) c[at.index[i]] = Choose(op, field, d, at.z[d][i], near, sign, low, high);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorSpeed(Operator *op, PetscInt field, const LyapPoints *points, FacePattern pattern, PetscReal c[])
{
  const Field *f = &op->equation->field[field];
  const int    d = pattern.direction;
  PetscReal    factor;

  PetscFunctionBegin;
  PetscCall(OperatorCall(op, &f->speed[d], points, c));
  PetscCall(OperatorCall(op, &f->factor[d], &(LyapPoints){.n = 1, .t = points->t}, &factor));
  if (op->speed[field][d].jumps) PetscCall(JumpsResolve(op, field, points, pattern, factor < 0 ? -1 : 1, c, NULL));
  for (PetscInt i = 0; i < points->n; i++) c[i] *= factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}
