/* LyapBalanceSetVelocity(): interpolation, the same bits on any ranks, changes to the Vec, and refusals. */
#include <lyaptsbalance.h>
#include <petscdmda.h>
#include "compat.h"
#include "last_error.h"

static const PetscReal length[3] = {3, 2, 0.5};

typedef enum {
  VERTICES,
  CENTRES,
  WIDER,
  PERIODIC_VERTICES,
  PERIODIC_CENTRES,
  LAYOUTS
} Layout;

typedef struct {
  int      dimensions;
  Layout   layout;
  PetscInt points[3], n[3];
} Case;

typedef struct {
  const Case *c;
  int         direction;
} Component;

static PetscBool IsPeriodic(const Case *c)
{
  return c->layout >= PERIODIC_VERTICES;
}

static PetscReal Position(const Case *c, int d, PetscInt k)
{
  const PetscReal m = (PetscReal)c->points[d], i = (PetscReal)k;

  if (c->layout == VERTICES) return length[d] * i / (m - 1);
  if (c->layout == WIDER) return length[d] * (1.7 * i / (m - 1) - 0.3);
  return length[d] * (i + (c->layout == PERIODIC_VERTICES ? 0 : 0.5)) / m;
}

/* Rough, so that a wrong neighbour shows. */
static PetscReal Sample(const PetscInt k[3], int direction)
{
  return 0.3 + sin((PetscReal)(1 + 7 * k[0] + 31 * k[1] + 101 * k[2] + 3 * direction));
}

/* The weight of point k at z: a hat, whose end pieces go on straight. */
static PetscReal Hat(const Case *c, int d, PetscInt k, PetscReal z)
{
  if (d >= c->dimensions) return 1;

  const PetscReal m = (PetscReal)c->points[d], h = Position(c, d, 1) - Position(c, d, 0);
  const PetscReal at = (z - Position(c, d, 0)) / h, from = at - (PetscReal)k;

  if (IsPeriodic(c)) return fmax(1 - fabs(remainder(from, m)), 0);
  if (at < 0) return k == 0 ? 1 - at : k == 1 ? at : 0;
  if (at > m - 1) return k == c->points[d] - 1 ? 1 + from : k == c->points[d] - 2 ? 1 - from : 0;
  return fmax(1 - fabs(from), 0);
}

static PetscErrorCode SumOfHats(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Component *component = ctx;
  const Case      *c         = component->c;
  PetscInt         k[3];

  for (PetscInt i = 0; i < p->n; i++) {
    value[i] = 0;
    for (k[0] = 0; k[0] < c->points[0]; k[0]++)
      for (k[1] = 0; k[1] < c->points[1] && Hat(c, 0, k[0], p->z[0][i]) != 0; k[1]++)
        for (k[2] = 0; k[2] < c->points[2]; k[2]++) {
          PetscReal weight = 1;

          for (int d = 0; d < c->dimensions; d++) weight *= Hat(c, d, k[d], p->z[d][i]);
          if (weight != 0) value[i] += weight * Sample(k, component->direction);
        }
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Wave(const LyapPoints *p, PetscReal value[], void *ctx)
{
  (void)ctx;
  for (PetscInt i = 0; i < p->n; i++)
    value[i] = sin(2 * PETSC_PI * p->z[0][i] / length[0] + (p->z[1] ? PETSC_PI * p->z[1][i] : 0));
  return PETSC_SUCCESS;
}

/* With `slabs`, the DMDA is cut along its last direction alone, unlike the balance. */
static PetscErrorCode CreateVelocity(MPI_Comm comm, const Case *c, PetscBool slabs, Vec *velocity)
{
  const DMBoundaryType boundary = IsPeriodic(c) ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_GHOSTED;
  PetscInt             first[3], count[3], parts[3] = {PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE};
  PetscReal            low[3], high[3];
  PetscScalar         *v;
  DM                   da;

  PetscFunctionBeginUser;
  for (int d = 0; d < 3; d++) {
    low[d]  = d < c->dimensions ? Position(c, d, 0) : 0;
    high[d] = d < c->dimensions ? Position(c, d, c->points[d] - !IsPeriodic(c)) : 1;
    if (slabs && d < c->dimensions - 1) parts[d] = 1;
  }
  PetscCall(DMDACreate(comm, &da));
  PetscCall(DMSetDimension(da, c->dimensions));
  PetscCall(DMDASetSizes(da, c->points[0], c->points[1], c->points[2]));
  PetscCall(DMDASetNumProcs(da, parts[0], parts[1], parts[2]));
  PetscCall(DMDASetBoundaryType(da, boundary, boundary, boundary));
  PetscCall(DMDASetDof(da, c->dimensions));
  PetscCall(DMDASetStencilWidth(da, 1));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASetUniformCoordinates(da, low[0], high[0], low[1], high[1], low[2], high[2]));
  PetscCall(DMCreateGlobalVector(da, velocity));
  PetscCall(DMDAGetCorners(da, &first[0], &first[1], &first[2], &count[0], &count[1], &count[2]));
  PetscCall(VecGetArray(*velocity, &v));
  for (PetscInt i = 0; i < count[0] * count[1] * count[2]; i++) {
    const PetscInt k[3] = {first[0] + i % count[0], first[1] + i / count[0] % count[1],
                           first[2] + i / count[0] / count[1]};

    for (int d = 0; d < c->dimensions; d++) v[i * c->dimensions + d] = Sample(k, d);
  }
  PetscCall(VecRestoreArray(*velocity, &v));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateBalance(MPI_Comm comm, const Case *c, LyapBalance *b)
{
  PetscFunctionBeginUser;
  PetscCall(LyapBalanceCreate(comm, b));
  PetscCall(LyapBalanceSetGrid(*b, c->dimensions, c->n, length));
  PetscCall(LyapBalanceSetOrder(*b, 3));
  PetscCall(LyapBalanceSetPeriodic(*b, IsPeriodic(c)));
  PetscCall(LyapBalanceSetConservative(*b, c->layout % 2 != 0));
  PetscCall(LyapBalanceSetProfile(*b, 0, &(LyapTerm){.function = Wave}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between the field of `part`, on all ranks, and that of `whole`, which each rank has alone. */
static PetscErrorCode Compare(LyapBalance part, LyapBalance whole, PetscReal tolerance, const char what[])
{
  LyapBalanceInfo info;
  PetscReal      *x, *y;

  PetscFunctionBeginUser;
  PetscCall(LyapBalanceGetInfo(part, &info));

  const PetscInt *first = info.first, *count = info.count, *n = info.n;

  PetscCall(PetscMalloc2(count[0] * count[1] * count[2], &x, n[0] * n[1] * n[2], &y));
  PetscCall(LyapBalanceGetField(part, 0, x));
  PetscCall(LyapBalanceGetField(whole, 0, y));
  for (PetscInt i = 0; i < count[0] * count[1] * count[2]; i++) {
    const PetscInt j = ((first[2] + i / count[0] / count[1]) * n[1] + first[1] + i / count[0] % count[1]) * n[0] +
                       first[0] + i % count[0];

    PetscCheck(fabs(x[i] - y[j]) <= tolerance, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s: %.17g, not %.17g", what, x[i],
               y[j]);
  }
  PetscCall(PetscFree2(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Halfway, the rank that has the last value changes it, through a pointer that PETSc thinks is given back. */
static PetscErrorCode Run(MPI_Comm comm, const Case *c, LyapBalance b, LyapBalance by_callback)
{
  PetscInt     first, end, size;
  PetscScalar *v, *kept;
  Vec          velocity;

  PetscFunctionBeginUser;
  PetscCall(CreateVelocity(comm, c, c->layout % 2 == 0, &velocity));
  PetscCall(VecGetOwnershipRange(velocity, &first, &end));
  PetscCall(VecGetSize(velocity, &size));
  PetscCall(VecGetArray(velocity, &v));
  kept = v;
  PetscCall(VecRestoreArray(velocity, &v));
  PetscCall(LyapBalanceSetVelocity(b, 0, velocity));
  PetscCall(VecDestroy(&velocity));
  PetscCall(LyapBalanceAdvance(b, 0.05));
  PetscCall(Compare(b, by_callback, 1e-12, "against the callback"));
  if (end == size) kept[end - first - 1] += 1;
  PetscCall(LyapBalanceAdvance(b, 0.1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestInterpolation(const Case *c)
{
  Component   component[3] = {{c, 0}, {c, 1}, {c, 2}};
  LyapBalance all, alone, by_callback;
  PetscBool   same;
  Vec         X[2];

  PetscFunctionBeginUser;
  PetscCall(CreateBalance(PETSC_COMM_WORLD, c, &all));
  PetscCall(CreateBalance(PETSC_COMM_SELF, c, &alone));
  PetscCall(CreateBalance(PETSC_COMM_SELF, c, &by_callback));
  for (int d = 0; d < c->dimensions; d++)
    PetscCall(LyapBalanceSetSpeed(by_callback, 0, d,
                                  &(LyapTerm){.function = SumOfHats, .ctx = &component[d], .ignores = LYAP_TIME}));
  PetscCall(LyapBalanceAdvance(by_callback, 0.05));
  PetscCall(Run(PETSC_COMM_WORLD, c, all, by_callback));
  PetscCall(Run(PETSC_COMM_SELF, c, alone, by_callback));
  PetscCall(Compare(all, alone, 0, "against one rank"));
  PetscCall(LyapBalanceAdvance(by_callback, 0.1));
  PetscCall(LyapBalanceGetSolution(alone, &X[0]));
  PetscCall(LyapBalanceGetSolution(by_callback, &X[1]));
  PetscCall(VecEqual(X[0], X[1], &same));
  /* The changed value may lie outside the domain, or between its points. */
  PetscCheck(!same || c->layout == WIDER || c->points[0] > c->n[0], PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The change had no effect");
  PetscCall(LyapBalanceDestroy(&all));
  PetscCall(LyapBalanceDestroy(&alone));
  PetscCall(LyapBalanceDestroy(&by_callback));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  BY_ADVANCE,
  BY_STEP,
  BY_SOLVE_WITH_HOOK,
  BY_ADVANCE_WITH_HOOK,
  BY_PAUSE,
  DRIVERS
} Driver;

/* A uniform flow that is changed at every chance, and the distance that it has covered. */
typedef struct {
  Vec       velocity;
  PetscReal speed, since, distance;
} Flow;

static PetscErrorCode ChangeFlow(Flow *flow, PetscReal t)
{
  PetscFunctionBeginUser;
  flow->distance += flow->speed * (t - flow->since);
  flow->since = t;
  flow->speed = 1 - 8 * t;
  PetscCall(VecSet(flow->velocity, flow->speed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangeInHook(TS ts)
{
  PetscReal t;
  Flow     *flow;

  PetscFunctionBeginUser;
  PetscCall(TSGetApplicationContext(ts, &flow));
  PetscCall(TSGetTime(ts, &t));
  PetscCall(ChangeFlow(flow, t));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangeInPause(LyapBalance b, PetscReal t, PetscReal *until, void *flow)
{
  (void)b;
  if (t >= *until && t < 0.35) *until += 0.1;
  return ChangeFlow(flow, t);
}

static PetscErrorCode TestChanges(TSType type, Driver driver)
{
  const Case  c    = {1, PERIODIC_VERTICES, {9, 1, 1}, {90}};
  Flow        flow = {0};
  PetscReal   t    = 0, z[90], x[90];
  LyapBalance b;
  TS          ts;

  PetscFunctionBeginUser;
  PetscCall(CreateBalance(PETSC_COMM_WORLD, &c, &b));
  PetscCall(CreateVelocity(PETSC_COMM_WORLD, &c, PETSC_FALSE, &flow.velocity));
  PetscCall(ChangeFlow(&flow, 0));
  PetscCall(LyapBalanceSetVelocity(b, 0, flow.velocity));
  PetscCall(LyapBalanceGetTS(b, &ts));
  PetscCall(TSSetType(ts, type));
  PetscCall(TSSetMaxTime(ts, 0.4));
  PetscCall(TSSetApplicationContext(ts, &flow));
  if (driver == BY_SOLVE_WITH_HOOK || driver == BY_ADVANCE_WITH_HOOK) PetscCall(TSSetPreStep(ts, ChangeInHook));
  if (driver == BY_PAUSE) PetscCall(LyapBalanceSetPause(b, ChangeInPause, &flow));
  PetscCall(LyapBalanceSetUp(b));
  while (t < 0.35) {
    if (driver == BY_STEP) PetscCall(TSStep(ts));
    else if (driver == BY_SOLVE_WITH_HOOK) PetscCall(TSSolve(ts, NULL));
    else PetscCall(LyapBalanceAdvance(b, t + 0.1));
    PetscCall(TSGetTime(ts, &t));
    PetscCall(ChangeFlow(&flow, t));
  }

  LyapBalanceInfo info;

  PetscCall(LyapBalanceGetInfo(b, &info));
  PetscCall(LyapBalanceGetPoints(b, 0, info.first[0], info.count[0], z, NULL));
  PetscCall(LyapBalanceGetField(b, 0, x));
  for (PetscInt i = 0; i < info.count[0]; i++) {
    const PetscReal error = x[i] - sin(2 * PETSC_PI * (z[i] - flow.distance) / length[0]);

    PetscCheck(fabs(error) < 1e-3, PETSC_COMM_SELF, PETSC_ERR_PLIB, "%s, driver %d: the wave is off by %.3g", type,
               (int)driver, error);
  }
  PetscCall(VecDestroy(&flow.velocity));
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectRefusal(LyapBalance b, Vec velocity, const char words[])
{
  PetscErrorCode ierr;

  PetscFunctionBeginUser;
  PetscCall(PetscPushErrorHandler(RememberError, NULL));
  ierr = LyapBalanceSetVelocity(b, 0, velocity);
  if (!ierr) ierr = LyapBalanceSetUp(b);
  PetscCall(PetscPopErrorHandler());
  PetscCheck(ierr && strstr(last_error, words), PETSC_COMM_SELF, PETSC_ERR_PLIB, "Expected '%s', not '%s'", words,
             ierr ? last_error : "success");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The object stays usable after each. */
static PetscErrorCode TestRefusals(void)
{
  const Case  line = {1, VERTICES, {9, 1, 1}, {30}}, ring = {1, PERIODIC_CENTRES, {9, 1, 1}, {30}};
  const Case  plane = {2, VERTICES, {9, 9, 1}, {6, 6}};
  Vec         velocity, other, coordinates;
  LyapBalance b;
  DM          da, pairs;

  PetscFunctionBeginUser;
  PetscCall(CreateBalance(PETSC_COMM_WORLD, &line, &b));
  PetscCall(CreateVelocity(PETSC_COMM_WORLD, &line, PETSC_FALSE, &velocity));
  PetscCall(VecGetDM(velocity, &da));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 9, &other));
  PetscCall(ExpectRefusal(b, other, "does not belong to a DMDA"));
  PetscCall(VecDestroy(&other));
  PetscCall(DMCreateLocalVector(da, &other));
  PetscCall(ExpectRefusal(b, other, "local Vec"));
  PetscCall(VecDestroy(&other));
  PetscCall(DMDACreateCompatibleDMDA(da, 2, &pairs));
  PetscCall(DMCreateGlobalVector(pairs, &other));
  PetscCall(ExpectRefusal(b, other, "a component for each"));
  PetscCall(VecDestroy(&other));
  PetscCall(DMDestroy(&pairs));
  PetscCall(CreateVelocity(PETSC_COMM_WORLD, &plane, PETSC_FALSE, &other));
  PetscCall(ExpectRefusal(b, other, "has 2 dimensions"));
  PetscCall(VecDestroy(&other));
  PetscCall(CreateVelocity(PETSC_COMM_WORLD, &ring, PETSC_FALSE, &other));
  PetscCall(VecGetDM(other, &pairs));
  PetscCall(DMDASetUniformCoordinates(pairs, Position(&ring, 0, 0), Position(&ring, 0, 8), 0, 1, 0, 1));
  PetscCall(ExpectRefusal(b, other, "has the period"));
  PetscCall(VecDestroy(&other));

  PetscCall(LyapBalanceSetVelocity(b, 0, velocity));
  PetscCall(LyapBalanceAdvance(b, 0.01));
  PetscCall(DMDASetUniformCoordinates(da, 0, 1, 0, 1, 0, 1));
  PetscCall(ExpectRefusal(b, velocity, "reach from 0 to 1"));
  PetscCall(DMGetCoordinates(da, &coordinates));
  PetscCall(VecExp(coordinates));
  PetscCall(ExpectRefusal(b, velocity, "do not rise evenly"));
  PetscCall(DMSetCoordinates(da, NULL));
  PetscCall(ExpectRefusal(b, velocity, "no coordinates"));
  PetscCall(DMDASetUniformCoordinates(da, 0, length[0], 0, 1, 0, 1));
  PetscCall(LyapBalanceAdvance(b, 0.02));
  PetscCall(VecSet(velocity, INFINITY));
  PetscCall(ExpectRefusal(b, velocity, "not finite"));
  PetscCall(LyapBalanceSetVelocity(b, 0, NULL));
  PetscCall(LyapBalanceAdvance(b, 0.03));
  PetscCall(VecDestroy(&velocity));
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  /* The second has fewer elements than ranks. */
  const Case   grids[] = {{1, VERTICES, {7, 1, 1}, {33}},
                          {1, VERTICES, {40, 1, 1}, {6}},
                          {2, VERTICES, {13, 5, 1}, {15, 21}},
                          {3, VERTICES, {4, 9, 5}, {9, 6, 6}}};
  const TSType types[] = {TSBALANCE, TSRK, TSARKIMEX};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(grids); k++)
    for (Case c = grids[k]; c.layout < LAYOUTS; c.layout++) PetscCall(TestInterpolation(&c));
  PetscCall(TestRefusals());
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++)
    for (Driver driver = BY_ADVANCE; driver < DRIVERS; driver++) PetscCall(TestChanges(types[k], driver));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "passed\n"));
  PetscCall(PetscFinalize());
  return 0;
}
