/* By the Cash-Karp pair of orders 5 and 4. Each characteristic has its own step size, and all take their steps
   together, so that b is called on arrays. */
#include "characteristics.h"
#include <float.h>

#define PLACES     32768 /* intervals of the table of travel times */
#define TOLERANCE  1e-8  /* relative, for each step */
#define MOST_TRIES 5000
#define STAGES     6

typedef struct {
  Parcel   *parcel;
  PetscInt  piece; /* of b, between two of its breaks */
  PetscReal x, h, piece_end, negligible;
  PetscReal slope[STAGES];
} Path;

typedef struct {
  PetscInt   n;
  Path      *path;
  PetscReal *x, *z, *b;
} Bundle;

PetscReal CharacteristicsTime(const Characteristics *c, PetscReal z)
{
  const PetscReal s = z / c->model->length * PLACES;
  const int       j = PetscMin((int)s, PLACES - 1);

  if (!c->arrival) return z / c->model->speed;
  return c->arrival[j] + (s - j) * (c->arrival[j + 1] - c->arrival[j]);
}

PetscReal CharacteristicsPlace(const Characteristics *c, PetscReal time)
{
  const PetscReal *arrival = c->arrival;
  int              j       = 0;

  if (!arrival) return time * c->model->speed;
  for (int stride = PLACES / 2; stride; stride /= 2) j += arrival[j + stride] <= time ? stride : 0;
  return (j + (time - arrival[j]) / (arrival[j + 1] - arrival[j])) * c->model->length / PLACES;
}

static PetscErrorCode TabulateTravel(Characteristics *c)
{
  const PetscReal dz = c->model->length / PLACES;
  PetscReal      *middle;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(PLACES + 1, &c->arrival));
  PetscCall(PetscMalloc1(PLACES, &middle));
  for (int j = 0; j < PLACES; j++) middle[j] = (j + 0.5) * dz;
  PetscCall(ExpressionEvaluate(c->model->c, PLACES, (const PetscReal *[]){middle}, c->arrival + 1));
  for (int j = 0; j < PLACES; j++) {
    const PetscReal speed = c->arrival[j + 1];

    PetscCheck(speed > 0 && isfinite(speed), PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
               "-c %s: the speed must be positive and finite, but is %.6g at z = %.6g", c->model->c_text, speed,
               middle[j]);
    c->arrival[j + 1] = c->arrival[j] + dz / speed;
  }
  PetscCall(PetscFree(middle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CharacteristicsCreate(const Model *model, Characteristics *c)
{
  PetscFunctionBegin;
  *c = (Characteristics){.model = model, .break_z = {0, model->length}};
  PetscCall(ExpressionUses(model->b, 1, &c->uses_z));
  if (model->c) PetscCall(TabulateTravel(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CharacteristicsFindBreaks(Characteristics *c, PetscReal low, PetscReal high)
{
  const PetscReal length = c->model->length;
  PetscReal       z      = 0;

  PetscFunctionBegin;
  while (c->uses_z && c->breaks < MOST_B_BREAKS) {
    PetscCall(ExpressionNextBreak(c->model->b, 1, (PetscReal[]){low, 0}, (PetscReal[]){high, length}, z, length,
                                  length / 32, &z));
    if (z >= length) break;
    c->break_z[++c->breaks] = z;
  }
  c->break_z[c->breaks + 1] = length;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CharacteristicsDestroy(Characteristics *c)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(c->arrival));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeSlopes(const Characteristics *c, Bundle *bundle)
{
  static const PetscReal node[STAGES]          = {0, 0.2, 0.3, 0.6, 1, 0.875};
  static const PetscReal A[STAGES][STAGES - 1] = {
      {0},
      {0.2},
      {3.0 / 40, 9.0 / 40},
      {0.3, -0.9, 1.2},
      {-11.0 / 54, 2.5, -70.0 / 27, 35.0 / 27},
      {1631.0 / 55296, 175.0 / 512, 575.0 / 13824, 44275.0 / 110592, 253.0 / 4096}};

  PetscFunctionBegin;
  for (int stage = 0; stage < STAGES; stage++) {
    for (PetscInt i = 0; i < bundle->n; i++) {
      const Path      *p    = &bundle->path[i];
      const PetscReal *ends = c->break_z + p->piece;

      bundle->x[i] = p->x;
      for (int k = 0; k < stage; k++) bundle->x[i] += p->h * A[stage][k] * p->slope[k];
      if (!c->uses_z) continue;
      bundle->z[i] = CharacteristicsPlace(c, p->parcel->now + node[stage] * p->h);
      bundle->z[i] = fmin(fmax(bundle->z[i], ends[0] * (1 + 2 * EXPRESSION_BREAK_MARGIN)),
                          ends[1] * (1 - 2 * EXPRESSION_BREAK_MARGIN));
    }
    PetscCall(ModelReaction(bundle->n, bundle->x, bundle->z, NULL, bundle->b, (void *)c->model));
    for (PetscInt i = 0; i < bundle->n; i++) bundle->path[i].slope[stage] = bundle->b[i] * bundle->x[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves on to the piece of b that lies ahead, and keeps the step within it. */
static void EnterPiece(const Characteristics *c, Path *p)
{
  while (p->piece < c->breaks && CharacteristicsTime(c, c->break_z[p->piece + 1]) <= p->parcel->now) p->piece++;
  p->piece_end = p->parcel->end;
  if (p->piece < c->breaks) p->piece_end = fmin(p->piece_end, CharacteristicsTime(c, c->break_z[p->piece + 1]));
  p->h = fmin(p->h, p->piece_end - p->parcel->now);
}

/* Whether the stages lie on both sides of an equilibrium that attracts x, and all very near it. If b does not depend
   on z, x stays there, and stiffness would only make the steps crawl. */
static PetscBool HasSettled(const Path *p)
{
  return p->slope[0] * (p->slope[4] > 0 ? 1 : -1) < 0 &&
         p->h * (fabs(p->slope[0]) + fabs(p->slope[4])) < 100 * TOLERANCE * fabs(p->x);
}

/* Accepts or rejects each step, and takes out the characteristics that have arrived, settled or died away. */
static void Conclude(const Characteristics *c, Bundle *bundle)
{
  static const PetscReal fifth[STAGES]  = {37.0 / 378, 0, 250.0 / 621, 125.0 / 594, 0, 512.0 / 1771};
  static const PetscReal fourth[STAGES] = {2825.0 / 27648, 0, 18575.0 / 48384, 13525.0 / 55296, 277.0 / 14336, 0.25};
  PetscInt               kept           = 0;

  for (PetscInt i = 0; i < bundle->n; i++) {
    Path           *p       = &bundle->path[i];
    Parcel         *parcel  = p->parcel;
    const PetscBool settled = !c->uses_z && HasSettled(p), last = p->h >= p->piece_end - parcel->now;
    PetscReal       change = 0, error = 0;

    for (int k = 0; k < STAGES; k++) {
      change += p->h * fifth[k] * p->slope[k];
      error += p->h * (fifth[k] - fourth[k]) * p->slope[k];
    }
    error = fabs(error) / (TOLERANCE * fabs(p->x) + DBL_MIN);
    if (error <= 1) {
      p->x += change;
      parcel->now = last ? p->piece_end : parcel->now + p->h;
    }
    p->h *= fmin(fmax(0.8 / sqrt(sqrt(error)), 0.1), 4);
    EnterPiece(c, p);
    if (fabs(p->x) < p->negligible) parcel->x = 0;
    else if (settled || parcel->now >= parcel->end) parcel->x = p->x;
    else bundle->path[kept++] = *p;
  }
  bundle->n = kept;
}

PetscErrorCode CharacteristicsFollow(const Characteristics *c, PetscInt n, Parcel parcels[])
{
  Bundle bundle = {0};

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(n, &bundle.path, n, &bundle.x, n, &bundle.z, n, &bundle.b));
  for (Parcel *p = parcels; p < parcels + n; p++) {
    if (p->x == 0 || p->now >= p->end) continue;
    bundle.path[bundle.n] =
        (Path){.parcel = p, .x = p->x, .h = (p->end - p->now) / 4, .negligible = 1e-30 * fabs(p->x)};
    EnterPiece(c, &bundle.path[bundle.n++]);
    p->x = NAN;
  }
  for (PetscInt k = 0; k < MOST_TRIES + 4 * c->breaks && bundle.n; k++) {
    PetscCall(ComputeSlopes(c, &bundle));
    Conclude(c, &bundle);
  }
  PetscCall(PetscFree4(bundle.path, bundle.x, bundle.z, bundle.b));
  PetscFunctionReturn(PETSC_SUCCESS);
}
