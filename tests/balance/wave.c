/* The wave through the tiles gives the bits of the plain order, stage by stage, on random flows. The same speeds take
   that order when they are declared to depend on t. */
#include <lyaptsbalance.h>
#include "compat.h"

#define FIELDS 2

/* mean + sum over the directions of height sin(2 pi waves z + phase) */
typedef struct {
  PetscReal mean, height[3], waves[3], phase[3];
} Ripple;

typedef struct {
  PetscInt  dimensions, order, fields, n[3];
  PetscBool periodic, conservative, bounded, reversing;
  Ripple    speed[FIELDS][3], profile;
} Flow;

static PetscReal Uniform(uint64_t *seed, PetscReal low, PetscReal high)
{
  *seed = *seed * 6364136223846793005u + 1442695040888963407u;
  return low + (high - low) * (PetscReal)(*seed >> 11) / 0x1p53;
}

static PetscBool Chance(uint64_t *seed, PetscReal p)
{
  return Uniform(seed, 0, 1) < p;
}

static Ripple DrawRipple(uint64_t *seed, PetscInt dimensions, PetscReal p)
{
  Ripple r = {.mean = Chance(seed, 0.15) ? 0 : Uniform(seed, -1, 1)};

  for (PetscInt d = 0; d < dimensions; d++) {
    r.height[d] = Chance(seed, p) ? Uniform(seed, 0.3, 1) : 0;
    r.waves[d]  = floor(Uniform(seed, 1, 3));
    r.phase[d]  = Uniform(seed, 0, 6);
  }
  return r;
}

/* Most rows have several tiles. Some grids are large enough for the fetching ahead. */
static Flow DrawFlow(uint64_t *seed, PetscInt dimensions)
{
  static const PetscReal most[3][3] = {{40000}, {1400, 100}, {160, 24, 24}};
  Flow                   flow = {.dimensions = dimensions, .order = (PetscInt)Uniform(seed, 3, dimensions < 3 ? 9 : 6)};

  flow.fields       = 1 + Chance(seed, 0.3);
  flow.periodic     = Chance(seed, 0.4);
  flow.conservative = Chance(seed, 0.5);
  flow.bounded      = Chance(seed, 0.3);
  flow.reversing    = Chance(seed, 0.25);
  flow.profile      = DrawRipple(seed, dimensions, 1);
  for (PetscInt d = 0; d < dimensions; d++) {
    flow.n[d] = (PetscInt)(Uniform(seed, 0.3, 1) * most[dimensions - 1][d]);
    for (PetscInt f = 0; f < flow.fields; f++) flow.speed[f][d] = DrawRipple(seed, dimensions, 0.5);
  }
  return flow;
}

static PetscErrorCode Evaluate(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Ripple *r = ctx;

  for (PetscInt i = 0; i < p->n; i++) value[i] = r->mean;
  for (int d = 0; d < 3; d++)
    for (PetscInt i = 0; r->height[d] != 0 && i < p->n; i++)
      value[i] += r->height[d] * sin(2 * PETSC_PI * r->waves[d] * p->z[d][i] + r->phase[d]);
  return PETSC_SUCCESS;
}

static LyapTerm TermOf(Ripple *r, uint64_t uses)
{
  for (int d = 0; d < 3; d++) uses |= r->height[d] != 0 ? LYAP_COORDINATE(d) : 0;
  return (LyapTerm){.function = Evaluate, .ctx = r, .ignores = ~uses};
}

#define DT 2e-6

static PetscErrorCode Reverse(const LyapPoints *p, PetscReal value[], PETSC_UNUSED void *ctx)
{
  value[0] = p->t < 0.7 * DT ? 1 : -1;
  return PETSC_SUCCESS;
}

static PetscErrorCode Solve(Flow *flow, uint64_t uses, LyapBalance *out)
{
  const LyapTerm profile = TermOf(&flow->profile, 0);
  LyapBalance    b;
  TS             ts;

  PetscFunctionBegin;
  PetscCall(LyapBalanceCreate(PETSC_COMM_WORLD, &b));
  PetscCall(LyapBalanceSetOrder(b, flow->order));
  PetscCall(LyapBalanceSetFieldCount(b, flow->fields));
  PetscCall(LyapBalanceSetGrid(b, flow->dimensions, flow->n, (PetscReal[]){1, 1, 1}));
  PetscCall(LyapBalanceSetPeriodic(b, flow->periodic));
  PetscCall(LyapBalanceSetConservative(b, flow->conservative));
  PetscCall(LyapBalanceSetCertify(b, PETSC_FALSE));
  for (PetscInt f = 0; f < flow->fields; f++) {
    for (PetscInt d = 0; d < flow->dimensions; d++) {
      const LyapTerm speed = TermOf(&flow->speed[f][d], uses);

      PetscCall(LyapBalanceSetSpeed(b, f, d, &speed));
      PetscCall(
          LyapBalanceSetSpeedFactor(b, f, d, &(LyapTerm){.function = flow->reversing ? Reverse : NULL, .value = -1}));
    }
    PetscCall(LyapBalanceSetPolynomial(b, f, 2, (PetscReal[]){1, 0, -1}));
    if (!flow->periodic) PetscCall(LyapBalanceSetInflow(b, f, &(LyapTerm){.value = 0.5}));
    if (flow->bounded) PetscCall(LyapBalanceSetBounds(b, f, -4, 4));
    PetscCall(LyapBalanceSetProfile(b, f, &profile));
  }
  PetscCall(LyapBalanceGetTS(b, &ts));
  PetscCall(TSSetTimeStep(ts, DT));
  PetscCall(LyapBalanceAdvance(b, 2 * DT));
  *out = b;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt    flows = 12;
  uint64_t    seed  = 1;
  PetscMPIInt ranks;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-flows", &flows, NULL));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  /* From 6 ranks on each object chooses, by a timing, how the ranks' sums are added. The terms come to under 32 DT. */
  const PetscReal reordered = ranks < 6 ? 0 : ranks * PETSC_MACHINE_EPSILON * 32 * DT;

  for (PetscInt k = 0; k < flows; k++) {
    Flow        flow = DrawFlow(&seed, k % 2 ? 2 : k % 4 + 1);
    LyapBalance b[2];
    LyapBudget  budget[2];
    Vec         X[2];
    PetscReal   gap;

    for (int i = 0; i < 2; i++) {
      PetscCall(Solve(&flow, i ? LYAP_TIME : 0, &b[i]));
      PetscCall(LyapBalanceGetBudget(b[i], 0, &budget[i]));
      PetscCall(LyapBalanceGetSolution(b[i], &X[i]));
    }
    PetscCall(VecAXPY(X[0], -1, X[1]));
    PetscCall(VecNorm(X[0], NORM_INFINITY, &gap));
    PetscCheck(gap == 0 && fabs(budget[0].left - budget[1].left) <= reordered &&
                   fabs(budget[0].produced - budget[1].produced) < 1e-12 * DT,
               PETSC_COMM_WORLD, PETSC_ERR_PLIB,
               "Flow %" PetscInt_FMT
               ": the fields differ by %g, what has left by %g of %g, and what was produced by %g",
               k, gap, budget[0].left - budget[1].left, budget[0].left, budget[0].produced - budget[1].produced);
    for (int i = 0; i < 2; i++) PetscCall(LyapBalanceDestroy(&b[i]));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " flows\n", flows));
  PetscCall(PetscFinalize());
  return 0;
}
