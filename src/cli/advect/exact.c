/* Along a characteristic z' = c(z), the PDE is x' = b(x, z) x. It is integrated by the classical Runge-Kutta method,
   with the number of steps doubled until the result settles. */
#include "exact.h"

#define PLACES     32768 /* intervals of the table of travel times */
#define MOST_STEPS 1024

/* Characteristics that are followed together. */
typedef struct {
  PetscInt  n, point[EXACT_POINTS];
  PetscReal from[EXACT_POINTS], duration[EXACT_POINTS]; /* travel time from z = 0 at the start, and time to go */
  PetscReal start[EXACT_POINTS], x[EXACT_POINTS], previous[EXACT_POINTS];
  PetscReal y[EXACT_POINTS], z[EXACT_POINTS], b[EXACT_POINTS], sum[EXACT_POINTS];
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
               "-c %s: the speed must be positive and finite, but is %g at z = %g", exact->model->c_text, c, middle[j]);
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

/* Each characteristic starts on the initial profile or at the inlet. */
static PetscErrorCode Launch(const Exact *exact, PetscReal t, Bundle *c)
{
  PetscFunctionBegin;
  c->n = exact->end - exact->begin;
  for (PetscInt i = 0; i < c->n; i++) {
    const PetscReal arrival = TravelTime(exact, exact->z[exact->begin + i]);

    c->point[i]    = exact->begin + i;
    c->duration[i] = PetscMin(t, arrival);
    c->from[i]     = arrival - c->duration[i];
    c->z[i]        = t > 0 ? Place(exact, c->from[i]) : exact->z[c->point[i]];
    c->previous[i] = NAN;
  }
  if (exact->initial) PetscCall(InterpolateInitial(exact, c->n, c->z, c->start));
  else PetscCall(ExpressionEvaluate(exact->model->x0, c->n, (const PetscReal *[]){c->z}, c->start));
  for (PetscInt i = 0; i < c->n; i++)
    if (c->from[i] == 0) PetscCall(ModelInflow(t - c->duration[i], &c->start[i], (void *)exact->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(const Exact *exact, int steps, Bundle *c)
{
  static const PetscReal node[] = {0, 0.5, 0.5, 1, 0}, weight[] = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};
  const PetscReal        share = 1.0 / steps;
  PetscBool              placed;

  PetscFunctionBegin;
  PetscCall(ExpressionUses(exact->model->b, 1, &placed));
  PetscCall(PetscArraycpy(c->x, c->start, c->n));
  for (int step = 0; step < steps; step++) {
    PetscCall(PetscArraycpy(c->y, c->x, c->n));
    PetscCall(PetscArraycpy(c->sum, c->x, c->n));
    for (int stage = 0; stage < 4; stage++) {
      for (PetscInt i = 0; i < c->n && placed; i++)
        c->z[i] = Place(exact, c->from[i] + (step + node[stage]) * share * c->duration[i]);
      PetscCall(ModelReaction(c->n, c->y, c->z, NULL, c->b, (void *)exact->model));
      for (PetscInt i = 0; i < c->n; i++) {
        const PetscReal change = share * c->duration[i] * c->b[i] * c->y[i];

        c->sum[i] += weight[stage] * change;
        c->y[i] = c->x[i] + node[stage + 1] * change;
      }
    }
    PetscCall(PetscArraycpy(c->x, c->sum, c->n));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes out the characteristics whose value has settled to the relative tolerance. */
static void Retire(Exact *exact, Bundle *c, PetscReal tolerance)
{
  PetscInt kept = 0;

  for (PetscInt i = 0; i < c->n; i++) {
    const PetscBool zero    = c->start[i] == 0;
    const PetscBool settled = tolerance > 0 && isfinite(c->x[i]) &&
                              fabs(c->x[i] - c->previous[i]) <= tolerance * fmax(fabs(c->x[i]), fabs(c->start[i]));

    exact->values[c->point[i]] = zero ? 0 : settled ? c->x[i] + (c->x[i] - c->previous[i]) / 15 : NAN;
    if (zero || settled) continue;
    c->point[kept]    = c->point[i];
    c->from[kept]     = c->from[i];
    c->duration[kept] = c->duration[i];
    c->start[kept]    = c->start[i];
    c->previous[kept] = tolerance > 0 ? c->x[i] : NAN;
    kept++;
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
  PetscCall(Launch(exact, t, c));
  Retire(exact, c, 0);
  for (int steps = 4; steps <= MOST_STEPS && c->n; steps *= 2) {
    PetscCall(Integrate(exact, steps, c));
    Retire(exact, c, steps < MOST_STEPS ? 1e-7 : 1e-4);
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
