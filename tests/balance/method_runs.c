/* Each argument is a run: the name of a model and then options. Prints a line for each, as a Python dictionary. */
#include "method_models.h"

#define WORLD PETSC_COMM_WORLD

/* The context of one field's terms. */
typedef struct {
  const Model *model;
  int          field;
  PetscReal    unit[3], period;
} Context;

static void Position(const Context *c, const LyapPoints *p, PetscInt i, PetscReal z[3])
{
  for (int d = 0; d < 3; d++) z[d] = d < c->model->dimensions && p->z[d] ? p->z[d][i] : 0;
}

static PetscErrorCode Start(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Context *c = ctx;
  PetscReal      z[3];

  for (PetscInt i = 0; i < p->n; i++) {
    Position(c, p, i, z);
    value[i] = c->unit[c->field] * (c->model->start ? c->model->start : c->model->exact)(c->field, 0, z);
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Inflow(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Context *c = ctx;
  PetscReal      z[3];

  for (PetscInt i = 0; i < p->n; i++) {
    Position(c, p, i, z);
    value[i] = c->unit[c->field] * c->model->inflow(c->field, p->t / c->period, z);
    if (c->model->recycle != 0) value[i] += c->model->recycle * p->outlet[c->field];
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode Source(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Context *c = ctx;
  PetscReal      z[3], x[3];

  for (PetscInt i = 0; i < p->n; i++) {
    Position(c, p, i, z);
    for (int f = 0; f < c->model->fields; f++) x[f] = p->x[f][i] / c->unit[f];
    value[i] = c->unit[c->field] / c->period * c->model->source(c->field, p->t / c->period, z, x);
  }
  return PETSC_SUCCESS;
}

/* Of a linear source, exactly. */
static PetscErrorCode Slope(const LyapPoints *p, PETSC_UNUSED LyapVariable by, PetscInt index, PetscReal value[],
                            void *ctx)
{
  const Context  *c    = ctx;
  const PetscReal z[3] = {0}, x[3] = {index == 0, index == 1, index == 2};

  for (PetscInt i = 0; i < p->n; i++)
    value[i] = c->unit[c->field] / c->unit[index] / c->period * c->model->source(c->field, 0, z, x);
  return PETSC_SUCCESS;
}

static PetscErrorCode Factor(const LyapPoints *p, PetscReal value[], void *ctx)
{
  const Context *c = ctx;

  for (PetscInt i = 0; i < p->n; i++) value[i] = c->model->factor(c->field, p->t / c->period, NULL);
  return PETSC_SUCCESS;
}

static PetscErrorCode NextBreak(PetscReal t, PetscReal *next, void *ctx)
{
  const Context *c = ctx;

  *next = INFINITY;
  for (int k = 1; k >= 0; k--)
    if (c->model->breaks[k] * c->period > t) *next = c->model->breaks[k] * c->period;
  return PETSC_SUCCESS;
}

static PetscErrorCode SetField(LyapBalance b, Context *c)
{
  const Model   *m         = c->model;
  const int      f         = c->field;
  const uint64_t signals   = LYAP_INTEGRALS | (m->recycle != 0 ? 0 : LYAP_OUTLETS);
  const LyapTerm inflow    = {Inflow, NULL, c, .ignores = signals | (m->steady ? LYAP_TIME : 0), .affine = PETSC_TRUE};
  const LyapTerm nonlinear = {Source, NULL, c, .ignores = m->steady ? LYAP_TIME | LYAP_COORDINATES : 0};
  const LyapTerm linear    = {Source, Slope, c, .ignores = LYAP_TIME | LYAP_COORDINATES, .affine = PETSC_TRUE};

  PetscFunctionBegin;
  PetscCall(LyapBalanceSetSpeed(b, f, 0, &(LyapTerm){.value = m->speed[f] / c->period}));
  PetscCall(LyapBalanceSetGrowth(b, f, &(LyapTerm){.value = m->growth / c->period}));
  PetscCall(LyapBalanceSetDiffusion(b, f, m->diffusion / c->period, PETSC_FALSE));
  if (m->factor) PetscCall(LyapBalanceSetSpeedFactor(b, f, 0, &(LyapTerm){.function = Factor, .ctx = c}));
  if (m->inflow) PetscCall(LyapBalanceSetInflow(b, f, &inflow));
  if (m->source) PetscCall(LyapBalanceSetSource(b, f, m->nonlinear ? &nonlinear : &linear));
  if (m->bounded) PetscCall(LyapBalanceSetBounds(b, f, 0, c->unit[f]));
  if (m->breaks[0] > 0) PetscCall(LyapBalanceSetBreaks(b, NextBreak, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises worst[0] to the largest error, and [1] and [2] to -min and max, in the field's unit; and adds to the bits. */
static PetscErrorCode Compare(LyapBalance b, const Context *c, PetscReal t, PetscReal worst[3], uint64_t *bits)
{
  LyapBalanceInfo info;
  PetscReal      *x;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetInfo(b, &info));
  PetscCall(PetscMalloc1(info.count[0] * info.count[1] + 1, &x));
  PetscCall(LyapBalanceGetField(b, c->field, x));
  for (PetscInt k = 0; k < info.count[0] * info.count[1]; k++) {
    const PetscInt  at[2] = {k % info.count[0], k / info.count[0]};
    const PetscReal value = x[k] / c->unit[c->field];
    PetscReal       z[3]  = {0};
    uint64_t        word;

    for (int d = 0; d < info.dimensions; d++)
      PetscCall(LyapBalanceGetPoints(b, d, info.first[d] + at[d], 1, &z[d], NULL));
    worst[0] = fmax(worst[0], isfinite(value) ? fabs(value - c->model->exact(c->field, t, z)) : 1e300);
    worst[1] = fmax(worst[1], -value);
    worst[2] = fmax(worst[2], value);
    memcpy(&word, &x[k], sizeof(word));
    *bits += word;
  }
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(LyapBalance b, const Context c[])
{
  PetscReal       worst[3] = {0, -INFINITY, -INFINITY}, t, imbalance = 0, clipped = 0, mass = 0;
  uint64_t        bits = 0;
  PetscInt        steps, rejected, newton, krylov;
  LyapBalanceInfo info;
  LyapCertificate certificate;
  TS              ts;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetTS(b, &ts));
  PetscCall(TSGetTime(ts, &t));
  for (int f = 0; f < c->model->fields; f++) {
    LyapBudget budget;

    PetscCall(Compare(b, &c[f], t / c->period, worst, &bits));
    PetscCall(LyapBalanceGetBudget(b, f, &budget));
    const PetscReal expected = budget.initial + budget.entered - budget.left + budget.produced + budget.clipped;

    imbalance = fmax(imbalance, fabs(budget.mass - expected) / c->unit[f]);
    clipped += budget.clipped / c->unit[f];
    mass += budget.mass / c->unit[f];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, worst, 3, MPIU_REAL, MPI_MAX, WORLD));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bits, 1, MPI_UINT64_T, MPI_SUM, WORLD));
  PetscCall(TSGetStepNumber(ts, &steps));
  PetscCall(TSGetStepRejections(ts, &rejected));
  PetscCall(TSGetSNESIterations(ts, &newton));
  PetscCall(TSGetKSPIterations(ts, &krylov));
  PetscCall(LyapBalanceGetInfo(b, &info));
  PetscCall(LyapBalanceGetCertificate(b, &certificate));
  PetscCall(PetscPrintf(WORLD,
                        "{'method': '%s', 'rule': '%s', 'certified': %d, 't': %.17g, 'steps': %d, 'rejected': %d, "
                        "'newton': %d, 'krylov': %d, 'error': %.3e, 'min': %.3e, 'max': %.17g, 'mass': %.17g, "
                        "'imbalance': %.1e, 'clipped': %.1e, 'bits': '%" PRIx64 "'}\n",
                        info.method, info.rule, (int)certificate.found, t / c->period, (int)steps, (int)rejected,
                        (int)newton, (int)krylov, worst[0], -worst[1], worst[2], mass, imbalance, clipped, bits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the middle face along z1 to within that distance of the one before it. */
static PetscErrorCode SetWindow(LyapBalance b, PetscInt elements, PetscReal width)
{
  PetscReal *z;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(elements + 1, &z));
  for (PetscInt e = 0; e <= elements; e++) z[e] = (PetscReal)e / (PetscReal)elements;
  z[elements / 2] = z[elements / 2 - 1] + width;
  PetscCall(LyapBalanceSetFaces(b, 0, elements, z));
  PetscCall(PetscFree(z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -scale and -period set the units, and each further field has -ratio times the unit of the one before. The run is in
   -parts advances, or with -solve in one TSSolve(). */
static PetscErrorCode Run(const Model *model)
{
  PetscReal   scale = 1, ratio = 1, period = 1, window = 0;
  PetscInt    parts = 1;
  PetscBool   solve;
  Context     c[3];
  LyapBalance b;
  TS          ts;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-scale", &scale, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-ratio", &ratio, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-period", &period, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-window", &window, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-parts", &parts, NULL));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-solve", &solve));
  PetscCall(LyapBalanceCreate(WORLD, &b));
  PetscCall(
      LyapBalanceSetGrid(b, model->dimensions, (const PetscInt[]){model->n, model->n}, (const PetscReal[]){1, 1}));
  if (window > 0) PetscCall(SetWindow(b, model->n / 4, window));
  PetscCall(LyapBalanceSetFieldCount(b, model->fields));
  PetscCall(LyapBalanceSetPeriodic(b, model->periodic));
  PetscCall(LyapBalanceSetConservative(b, PETSC_TRUE));
  for (int f = 0; f < 3; f++) c[f] = (Context){model, f, {scale, scale * ratio, scale * ratio * ratio}, period};
  for (int f = 0; f < model->fields; f++) PetscCall(SetField(b, &c[f]));
  PetscCall(LyapBalanceGetTS(b, &ts));
  PetscCall(TSSetMaxTime(ts, model->end * period));
  PetscCall(LyapBalanceSetFromOptions(b));
  for (int f = 0; f < model->fields; f++)
    PetscCall(LyapBalanceSetProfile(b, f, &(LyapTerm){.function = Start, .ctx = &c[f]}));
  PetscCall(LyapBalanceSetUp(b));
  if (solve) PetscCall(TSSolve(ts, NULL));
  for (PetscInt k = 1; k <= parts && !solve; k++)
    PetscCall(LyapBalanceAdvance(b, model->end * period * ((PetscReal)k / (PetscReal)parts)));
  PetscCall(Report(b, c));
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitializeNoArguments());
  for (int k = 1; k < argc; k++) {
    const size_t length = strcspn(argv[k], " ");
    const Model *model  = NULL;
    PetscOptions options;

    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(models); i++)
      if (strlen(models[i].name) == length && !strncmp(models[i].name, argv[k], length)) model = &models[i];
    PetscCheck(model, WORLD, PETSC_ERR_USER, "No model for %s", argv[k]);
    PetscCall(PetscOptionsCreate(&options));
    PetscCall(PetscOptionsInsertString(options, argv[k] + length));
    PetscCall(PetscOptionsPush(options));
    PetscCall(Run(model));
    PetscCall(PetscOptionsPop());
    PetscCall(PetscOptionsDestroy(&options));
  }
  PetscCall(PetscFinalize());
  return 0;
}
