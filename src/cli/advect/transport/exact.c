/* Along a characteristic z' = c(z), the PDE is x' = b(x, z) x. It is integrated by the Cash-Karp pair of orders 5 and
   4. Each characteristic has its own step size, and all take their steps together, so that b is called on arrays. */
#include "exact.h"
#include <float.h>

#define PLACES     32768 /* intervals of the table of travel times */
#define TOLERANCE  1e-8  /* relative, for each step */
#define MOST_TRIES 5000
#define STAGES     6

/* One characteristic. Its times are travel times from z = 0. */
typedef struct {
  PetscInt  point;
  PetscReal now, end, h, x, negligible;
  PetscReal slope[STAGES];
} Path;

typedef struct {
  PetscInt  n;
  Path      path[EXACT_POINTS];
  PetscReal x[EXACT_POINTS], z[EXACT_POINTS], b[EXACT_POINTS];
} Bundle;

static PetscInt Cell(const Exact *exact, PetscInt j)
{
  return (PetscInt)((j + 1) * exact->model->n / exact->m) - 1;
}

static PetscReal TravelTime(const Exact *exact, PetscReal z)
{
  const PetscReal s = z / exact->model->length * PLACES;
  const int       j = PetscMin((int)s, PLACES - 1);

  if (!exact->arrival) return z / exact->model->speed;
  return exact->arrival[j] + (s - j) * (exact->arrival[j + 1] - exact->arrival[j]);
}

static PetscReal Place(const Exact *exact, PetscReal time)
{
  const PetscReal *arrival = exact->arrival;
  int              j       = 0;

  if (!arrival) return time * exact->model->speed;
  for (int stride = PLACES / 2; stride; stride /= 2) j += arrival[j + stride] <= time ? stride : 0;
  return (j + (time - arrival[j]) / (arrival[j + 1] - arrival[j])) * exact->model->length / PLACES;
}

static PetscErrorCode TabulateTravel(Exact *exact)
{
  const PetscReal dz = exact->model->length / PLACES;
  PetscReal      *middle;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(PLACES + 1, &exact->arrival));
  PetscCall(PetscMalloc1(PLACES, &middle));
  for (int j = 0; j < PLACES; j++) middle[j] = (j + 0.5) * dz;
  PetscCall(ExpressionEvaluate(exact->model->c, PLACES, (const PetscReal *[]){middle}, exact->arrival + 1));
  for (int j = 0; j < PLACES; j++) {
    const PetscReal c = exact->arrival[j + 1];

    PetscCheck(c > 0 && isfinite(c), PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
               "-c %s: the speed must be positive and finite, but is %.6g at z = %.6g", exact->model->c_text, c,
               middle[j]);
    exact->arrival[j + 1] = exact->arrival[j] + dz / c;
  }
  PetscCall(PetscFree(middle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExactCreate(const Model *model, Exact *exact)
{
  PetscInt first, end;

  PetscFunctionBegin;
  *exact = (Exact){.model = model, .m = (PetscInt)PetscMin(model->n, EXACT_POINTS)};
  PetscCall(TSGetTime(model->ts, &exact->start));
  PetscCall(VecGetOwnershipRange(model->X, &first, &end));
  for (PetscInt j = 0; j < exact->m; j++) {
    exact->z[j] = (PetscReal)(Cell(exact, j) + 1) * model->length / (PetscReal)model->n;
    exact->begin += Cell(exact, j) < first;
    exact->end += Cell(exact, j) < end;
  }
  if (model->c) PetscCall(TabulateTravel(exact));
  exact->crossing = TravelTime(exact, model->length);
  if (!model->x0) {
    PetscCall(VecDuplicate(model->X, &exact->initial));
    PetscCall(VecCopy(model->X, exact->initial));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExactDestroy(Exact *exact)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(exact->arrival));
  PetscCall(VecDestroy(&exact->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The profile from a file is linear between the grid points, which may lie on any rank. */
static PetscErrorCode InterpolateInitial(const Exact *exact, PetscInt n, const PetscReal z[], PetscReal x[])
{
  const PetscInt     last = (PetscInt)exact->model->n - 1;
  PetscInt           cells[2 * EXACT_POINTS];
  PetscReal          share[EXACT_POINTS];
  const PetscScalar *ends;
  VecScatter         scatter;
  Vec                near;
  IS                 is;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal s = PetscClipInterval(z[i] / exact->model->length * (PetscReal)(last + 1) - 1, 0, (PetscReal)last);

    cells[2 * i]     = (PetscInt)s;
    cells[2 * i + 1] = PetscMin(cells[2 * i] + 1, last);
    share[i]         = s - floor(s);
  }
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, 2 * n, cells, PETSC_USE_POINTER, &is));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 2 * n, &near));
  PetscCall(VecScatterCreate(exact->initial, is, near, NULL, &scatter));
  PetscCall(VecScatterBegin(scatter, exact->initial, near, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, exact->initial, near, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(near, &ends));
  for (PetscInt i = 0; i < n; i++) x[i] = ends[2 * i] + share[i] * (ends[2 * i + 1] - ends[2 * i]);
  PetscCall(VecRestoreArrayRead(near, &ends));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&near));
  PetscCall(ISDestroy(&is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each characteristic starts on the initial profile or at the inlet. t counts from the start of the run. */
static PetscErrorCode Launch(Exact *exact, PetscReal t, Bundle *c)
{
  const PetscInt   n = exact->end - exact->begin;
  const PetscReal *z = exact->z + exact->begin;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) c->z[i] = t > 0 ? Place(exact, PetscMax(TravelTime(exact, z[i]) - t, 0)) : z[i];
  if (exact->initial) PetscCall(InterpolateInitial(exact, n, c->z, c->x));
  else PetscCall(ExpressionEvaluate(exact->model->x0, n, (const PetscReal *[]){c->z}, c->x));
  c->n = 0;
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal end = TravelTime(exact, z[i]), duration = PetscMin(t, end);
    PetscReal      *x = &exact->values[exact->begin + i];

    *x = c->x[i];
    if (t >= end) PetscCall(ModelInflow(exact->start + (t - end), x, (void *)exact->model));
    if (*x == 0 || end - duration == end) continue;
    c->path[c->n++] = (Path){.point      = exact->begin + i,
                             .now        = end - duration,
                             .end        = end,
                             .h          = duration / 4,
                             .x          = *x,
                             .negligible = 1e-30 * fabs(*x)};
    *x              = NAN;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeSlopes(const Exact *exact, Bundle *c)
{
  static const PetscReal node[STAGES]          = {0, 0.2, 0.3, 0.6, 1, 0.875};
  static const PetscReal A[STAGES][STAGES - 1] = {
      {0},
      {0.2},
      {3.0 / 40, 9.0 / 40},
      {0.3, -0.9, 1.2},
      {-11.0 / 54, 2.5, -70.0 / 27, 35.0 / 27},
      {1631.0 / 55296, 175.0 / 512, 575.0 / 13824, 44275.0 / 110592, 253.0 / 4096}};
  PetscBool placed;

  PetscFunctionBegin;
  PetscCall(ExpressionUses(exact->model->b, 1, &placed));
  for (int stage = 0; stage < STAGES; stage++) {
    for (PetscInt i = 0; i < c->n; i++) {
      const Path *p = &c->path[i];

      c->x[i] = p->x;
      for (int k = 0; k < stage; k++) c->x[i] += p->h * A[stage][k] * p->slope[k];
      if (placed) c->z[i] = Place(exact, p->now + node[stage] * p->h);
    }
    PetscCall(ModelReaction(c->n, c->x, c->z, NULL, c->b, (void *)exact->model));
    for (PetscInt i = 0; i < c->n; i++) c->path[i].slope[stage] = c->b[i] * c->x[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Accepts or rejects each step, and takes out the characteristics that have arrived or died away. */
static void Conclude(Exact *exact, Bundle *c)
{
  static const PetscReal fifth[STAGES]  = {37.0 / 378, 0, 250.0 / 621, 125.0 / 594, 0, 512.0 / 1771};
  static const PetscReal fourth[STAGES] = {2825.0 / 27648, 0, 18575.0 / 48384, 13525.0 / 55296, 277.0 / 14336, 0.25};
  PetscInt               kept           = 0;

  for (PetscInt i = 0; i < c->n; i++) {
    Path     *p      = &c->path[i];
    PetscReal change = 0, error = 0;

    for (int k = 0; k < STAGES; k++) {
      change += p->h * fifth[k] * p->slope[k];
      error += p->h * (fifth[k] - fourth[k]) * p->slope[k];
    }
    error = fabs(error) / (TOLERANCE * fabs(p->x) + DBL_MIN);
    if (error <= 1) {
      p->x += change;
      p->now = p->h < p->end - p->now ? p->now + p->h : p->end;
    }
    p->h = fmin(p->h * fmin(fmax(0.8 / sqrt(sqrt(error)), 0.1), 4), p->end - p->now);
    if (p->now >= p->end || fabs(p->x) < p->negligible) exact->values[p->point] = p->x;
    else c->path[kept++] = *p;
  }
  c->n = kept;
}

PetscErrorCode ExactCompare(Exact *exact, PetscReal t, Vec X, PetscReal *error)
{
  PetscReal          own[2 * EXACT_POINTS] = {0}, all[2 * EXACT_POINTS] = {0};
  const PetscScalar *x;
  PetscInt           first;
  Bundle            *c;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(1, &c));
  PetscCall(Launch(exact, t - exact->start, c));
  for (int k = 0; k < MOST_TRIES && c->n; k++) {
    PetscCall(ComputeSlopes(exact, c));
    Conclude(exact, c);
  }
  PetscCall(PetscFree(c));

  PetscCall(VecGetOwnershipRange(X, &first, NULL));
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt j = exact->begin; j < exact->end; j++) {
    own[j]            = exact->values[j];
    own[exact->m + j] = x[Cell(exact, j) - first];
  }
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCallMPI(MPI_Reduce(own, all, 2 * (PetscMPIInt)exact->m, MPIU_REAL, MPI_SUM, 0, PETSC_COMM_WORLD));
  *error = 0;
  for (PetscInt j = 0; j < exact->m; j++) {
    const PetscReal gap = fabs(all[j] - all[exact->m + j]);

    exact->values[j] = all[j];
    if (gap > *error || isnan(gap)) *error = gap;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
