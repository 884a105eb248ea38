/* The integrator's set-up, and what a run asks of it between the steps. */
#include "integratorimpl.h"
#include <lyaptsadapt.h>
#include "adapt/stable/fused.h"
#include "parallel/fpmode.h"

#define FIRST_STEP     1e-4 /* of the horizon */
#define FIRST_PATIENCE 2
#define PASSING_STEP                                                                                                   \
  1e-7 /* of the horizon: an explicit step so short says nothing of the run, which will turn implicit */

/* Options of PETSc's that would have no effect here. */
static const char *const adaptor_options[] = {"-ts_adapt_safety",        "-ts_adapt_reject_safety",
                                              "-ts_adapt_clip",          "-ts_adapt_wnormtype",
                                              "-ts_adapt_always_accept", "-ts_adapt_max_ignore",
                                              "-ts_adapt_monitor",       "-ts_adapt_scale_solve_failed",
                                              "-ts_adapt_stable_base",   "-ts_adapt_lyapunov_base",
                                              "-ts_save_trajectory",     "-ts_rk_multirate",
                                              LYAP_MAX_REJECT_OPTION,    NULL};
static const char *const newton_options[]  = {"-snes_type",    "-snes_rtol", "-snes_atol", "-snes_stol", "-snes_max_it",
                                              "-snes_monitor", "-snes_mf",   "-snes_fd",   NULL};

static PetscErrorCode RefuseOptions(TS ts, const char *const names[])
{

  PetscFunctionBegin;
  for (size_t k = 0; names[k]; k++) {
    PetscBool set;

    PetscCall(LyapObjectHasOption(ts, names[k], &set));
    PetscCheck(!set, PetscObjectComm((PetscObject)ts), PETSC_ERR_SUP,
               "%s does not apply to a plant, whose steps have their own controller: set them by "
               "-balance_step_tolerance, -ts_rtol, -ts_atol, -ts_dt, -cfl or -ts_adapt_dt_max",
               names[k]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The step and the tolerances start at 0, so that any other value is the user's. */
static PetscErrorCode CreateTS(Integrator *s)
{
  TSAdapt adapt;

  PetscFunctionBegin;
  PetscCall(LyapTSInitializePackage());
  PetscCall(TSCreate(s->plant->comm, &s->ts));
  PetscCall(TSSetType(s->ts, TSBALANCE));
  PetscCall(TSSetExactFinalTime(s->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSGetAdapt(s->ts, &adapt));
  PetscCall(TSAdaptSetType(adapt, TSADAPTSTABLE));
  LyapTSTimeStep(s->ts) = LyapTSRtol(s->ts) = LyapTSAtol(s->ts) = 0;
  LyapAdaptMinStep(adapt)                                       = 0;
  LyapAdaptMaxStep(adapt)                                       = PETSC_MAX_REAL;
  PetscCall(RefuseOptions(s->ts, adaptor_options));
  PetscCall(TSSetFromOptions(s->ts));
  if (s->wishes.stretch > 0) PetscCall(TSMonitorCancel(s->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IntegratorCreate(Plant *plant, const StepWishes *wishes, Integrator **integrator)
{
  const Flowsheet *sheet = plant->sheet;
  Integrator      *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(integrator));
  s        = *integrator;
  s->plant = plant;
  if (wishes) s->wishes = *wishes;
  s->scheme[0] = &scheme_classical;
  PetscCall(DynamicsCreate(plant, &s->dynamics));
  PetscCall(PaceCreate(&s->dynamics, &s->pace));
  PetscCall(AccuracyCreate(&s->dynamics, &s->accuracy));
  PetscCall(SignsCreate(&s->accuracy, &s->signs));
  PetscCall(SpikesCreate(plant, &s->spikes));
  PetscCall(InstantCreate(&s->dynamics, &s->step.start));
  PetscCall(InstantCreate(&s->dynamics, &s->step.end));
  PetscCall(PetscCalloc1(4 * sheet->unknowns, &s->error));
  s->largest   = s->error + sheet->unknowns;
  s->volume    = s->largest + sheet->unknowns;
  s->largest_x = plant->stores ? s->volume + sheet->unknowns : s->largest;
  for (PetscInt u = 0; u < sheet->unknowns; u++)
    s->volume[u] = sheet->unknown[u].region < 0 ? 1 : GridVolume(&plant->part[sheet->unknown[u].region].grid);
  PetscCall(CreateTS(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IntegratorDestroy(Integrator **integrator)
{
  Integrator *s = *integrator;

  PetscFunctionBegin;
  if (!s) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NamedMethodDestroy(&s->named));
  PetscCall(TSDestroy(&s->ts));
  PetscCall(PetscFree(s->error));
  PetscCall(InstantDestroy(&s->between));
  PetscCall(InstantDestroy(&s->step.start));
  PetscCall(InstantDestroy(&s->step.end));
  PetscCall(SpikesDestroy(&s->spikes));
  PetscCall(SignsDestroy(&s->signs));
  PetscCall(AccuracyDestroy(&s->accuracy));
  PetscCall(PaceDestroy(&s->pace));
  PetscCall(DynamicsDestroy(&s->dynamics));
  PetscCall(PetscFree(*integrator));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TS IntegratorGetTS(const Integrator *s)
{
  return s->ts;
}

static PetscErrorCode ReadControl(Integrator *s)
{
  const TSAdapt   adapt = LyapTSAdapt(s->ts);
  const char     *type  = LyapObjectType(adapt);
  const PetscBool none = !strcmp(type, TSADAPTNONE), basic = !strcmp(type, TSADAPTBASIC);

  PetscFunctionBegin;
  PetscCheck(none || basic || LyapIsStable(adapt) || !strcmp(type, TSADAPTLYAPUNOV), s->plant->comm, PETSC_ERR_SUP,
             "A plant does not run with -ts_adapt_type %s: use stable, lyapunov, basic or none", type);
  if (LyapTSTimeStep(s->ts) != s->left_dt) s->named_dt = s->left_dt = LyapTSTimeStep(s->ts);
  s->least_dt           = LyapAdaptMinStep(adapt);
  s->most_dt            = LyapAdaptMaxStep(adapt) < PETSC_MAX_REAL ? LyapAdaptMaxStep(adapt) : INFINITY;
  s->accuracy.tolerance = s->wishes.tolerance;
  s->accuracy.rtol      = LyapTSRtol(s->ts);
  s->accuracy.atol      = LyapTSAtol(s->ts);
  s->accuracy.stretch   = s->wishes.stretch > 0 ? s->wishes.stretch : 1;
  s->tested             = !none && !basic;
  s->controlled         = basic || (none ? s->named_dt == 0 && s->wishes.courant == 0
                                         : s->named_dt == 0 || s->accuracy.rtol > 0 || s->accuracy.atol > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSchemes(Integrator *s)
{
  const Plant *plant = s->plant;
  PetscBool    own, named;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)s->ts, TSBALANCE, &own));
  PetscCall(LyapObjectHasOption(s->ts, "-ts_type", &named));
  PetscCall(NamedMethodDestroy(&s->named));
  if (!own) PetscCall(RefuseOptions(s->ts, newton_options));
  if (!own) PetscCall(NamedMethodCreate(s->ts, &s->accuracy, &s->named));
  s->scheme[SCHEME_SSP]       = own ? &scheme_ssp : NamedMethodScheme(s->named);
  s->scheme[SCHEME_CLASSICAL] = own && !plant->bounded && !plant->shocks ? &scheme_classical : NULL;
  s->scheme[SCHEME_ACCURATE]  = s->scheme[SCHEME_CLASSICAL] && s->controlled ? &scheme_accurate : NULL;
  s->scheme[SCHEME_FORCED] =
      s->scheme[SCHEME_ACCURATE] && plant->sheet->regions && FlowsheetUsesTime(plant->sheet) ? &scheme_forced : NULL;
  s->scheme[SCHEME_STIFF] = own && !named && (s->controlled || s->tested) ? &scheme_rosenbrock : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IntegratorLoadState(Integrator *s)
{
  const PetscReal *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(s->X, &x));
  DynamicsCopy(&s->dynamics, x, s->step.start.x);
  PetscCall(VecRestoreArrayRead(s->X, &x));
  s->stepped = s->has_rate = s->dynamics.linearised = PETSC_FALSE;
  s->next_break                                     = -INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFinite(Integrator *s, const PetscReal values[], const char what[], PetscReal largest[])
{
  const Flowsheet *sheet = s->plant->sheet;

  PetscFunctionBegin;
  PetscCall(PlantGetLargest(s->plant, values, largest));
  for (PetscInt u = 0; u < sheet->unknowns; u++)
    PetscCheck(isfinite(largest[u]), s->plant->comm, PETSC_ERR_FP,
               "The %s of %s is not finite at t = %.9g. Check that its terms are defined there", what,
               sheet->unknown[u].name, LyapTSTime(s->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindHorizon(Integrator *s)
{
  const TS ts = s->ts;

  PetscFunctionBegin;
  s->crossing = PaceCrossing(&s->pace);
  if (LyapTSMaxTime(ts) == PETSC_MAX_REAL) {
    PetscCheck(s->crossing > 0, s->plant->comm, PETSC_ERR_USER_INPUT,
               "Nothing moves at the start, so the run has no natural end: give -ts_max_time");
    PetscCall(TSSetMaxTime(ts, s->origin + s->crossing));
  }
  s->horizon = LyapTSMaxTime(ts) > s->origin ? LyapTSMaxTime(ts) - s->origin : s->crossing > 0 ? s->crossing : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int IntegratorFirstScheme(const Integrator *s)
{
  if (!s->plant->sheet->regions && s->scheme[SCHEME_ACCURATE]) return SCHEME_ACCURATE;
  return s->scheme[SCHEME_CLASSICAL] ? SCHEME_CLASSICAL : SCHEME_SSP;
}

static void ResetMemory(Integrator *s)
{
  s->memory = (StepMemory){.scheme     = IntegratorFirstScheme(s),
                           .ceiling    = INFINITY,
                           .landed     = s->origin,
                           .broke      = s->origin,
                           .jumped     = FlowsheetUsesTime(s->plant->sheet),
                           .stall_time = s->origin};
  for (int k = 0; k < SCHEMES; k++) s->memory.patience[k] = FIRST_PATIENCE;
}

void IntegratorProposeFirstStep(Integrator *s)
{
  s->max_dt   = StepAllowed(s, IntegratorScheme(s));
  s->memory.h = !s->controlled     ? INFINITY
                : s->named_dt > 0  ? s->named_dt
                : s->plant->shocks ? s->max_dt
                                   : fmax(FIRST_STEP * s->horizon, 2 * s->least_dt);
  StepAnnounce(s);
}

static PetscErrorCode Start(Integrator *s, Vec X)
{
  const PetscInt n     = s->plant->sheet->unknowns;
  const Instant *start = &s->step.start;
  PetscReal     *x;

  PetscFunctionBegin;
  s->X      = X;
  s->origin = LyapTSTime(s->ts);
  PetscCall(TSSetSolution(s->ts, X));
  PetscCall(ReadControl(s));
  PetscCall(ChooseSchemes(s));
  ResetMemory(s);
  const PetscReal t = s->origin + s->memory.jumped * TimeWidth(s->origin);

  PetscCall(PetscArrayzero(s->accuracy.unknown, n));
  PetscCall(PetscArrayzero(s->accuracy.largest, n));
  PetscCall(PetscArrayzero(s->signs.unknown, n));
  PetscCall(PetscArrayzero(s->spikes.searched, n));
  s->spikes.list.count = 0;
  SignsPublish(&s->signs);
  AccuracyPublish(&s->accuracy);
  PetscCall(VecGetArray(X, &x));
  const PetscErrorCode ierr = s->dynamics.storage ? StorageMakeConsistent(s->dynamics.storage, t, x) : PETSC_SUCCESS;

  PetscCall(VecRestoreArray(X, &x));
  PetscCall(ierr);
  PetscCall(IntegratorLoadState(s));
  PetscCall(CheckFinite(s, start->x, "initial value", s->largest_x));
  PetscCall(StepBegin(s));
  PetscCall(CheckFinite(s, start->f, "rate", s->error));
  PetscCall(CheckFinite(s, start->m, "storage", s->largest));
  AccuracyKeep(&s->accuracy, s->largest, s->largest_x);
  PetscCall(PaceUpdate(&s->pace, t, start->x, PETSC_TRUE));
  PetscCall(FindHorizon(s));
  PetscCall(JudgeForecast(s, t));
  PetscCall(AccuracyFindBreeders(&s->accuracy, (LyapRange){t, t + s->horizon}));
  PetscCall(PlantRead(s->plant, t, start->x, PETSC_FALSE));
  PetscCall(SignsChoose(&s->signs, t, start->x));
  IntegratorProposeFirstStep(s);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The terms are also asked where they may have no value, so the host's traps are off. */
PetscErrorCode IntegratorStart(Integrator *s, Vec X)
{
  const uint64_t       host = LyapSwapFPMode(LYAP_FP_FLUSH);
  const PetscErrorCode ierr = Start(s, X);

  LyapSwapFPMode(host);
  return ierr;
}

PetscErrorCode IntegratorSetTest(Integrator *s, const char name[], StepTestFn *test, void *ctx)
{
  PetscBool named;

  PetscFunctionBegin;
  PetscCall(LyapObjectHasOption(s->ts, "-ts_adapt_type", &named));
  s->test     = named && LyapIsStable(LyapTSAdapt(s->ts)) ? NULL : test;
  s->test_ctx = ctx;
  PetscCall(PetscStrncpy(s->rule, test ? name : "", sizeof(s->rule)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interpolate(Integrator *s, PetscReal t, PetscReal x[])
{
  Dynamics         *d      = &s->dynamics;
  const TimeScheme *scheme = IntegratorScheme(s);
  const StepTry    *step   = &s->step;

  PetscFunctionBegin;
  if (!s->stepped || t >= LyapTSTime(s->ts) || t <= step->t) {
    DynamicsCopy(d, s->stepped && t > step->t ? step->end.x : step->start.x, x);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!s->between.m) PetscCall(InstantCreate(d, &s->between));
  const PetscReal share = (t - step->t) / step->h;
  const Instant   at    = {d->storage ? s->between.m : x, x, s->between.f};

  PetscCall(scheme->interpolate(scheme, d, step, share, at.m));
  if (d->storage) DynamicsCombine(d, &(Combination){step->start.x, 1, 1, {share}, {step->end.x}}, x);
  PetscCall(DynamicsSettle(d, StepTryTime(step, share), PETSC_TRUE, at));
  if (d->storage) PetscCall(StorageReportFailure(d->storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IntegratorInterpolate(Integrator *s, PetscReal t, PetscReal x[])
{
  const uint64_t       host = LyapSwapFPMode(LYAP_FP_FLUSH);
  const PetscErrorCode ierr = Interpolate(s, t, x);

  LyapSwapFPMode(host);
  return ierr;
}

IntegratorInfo IntegratorGetInfo(const Integrator *s)
{
  const TimeScheme *scheme = IntegratorScheme(s), *stiff = s->scheme[SCHEME_STIFF];
  const PetscBool   passing = stiff && s->max_dt < PASSING_STEP * s->horizon;

  return (IntegratorInfo){.method   = scheme->name,
                          .rule     = !s->tested                            ? LyapObjectType(LyapTSAdapt(s->ts))
                                      : s->test && s->memory.withdrawn == 0 ? s->rule
                                                                            : TSADAPTSTABLE,
                          .order    = scheme->order,
                          .implicit = scheme->implicit,
                          .max_dt   = passing ? StepAllowed(s, stiff) : s->max_dt,
                          .crossing = s->crossing,
                          .peak     = s->accuracy.largest,
                          .unit     = s->accuracy.unit};
}

PetscErrorCode IntegratorGetSquares(Integrator *s, PetscReal *V)
{
  const Plant     *plant = s->plant;
  const PetscReal *m     = s->stepped ? s->step.end.m : s->step.start.m;

  PetscFunctionBegin;
  *V = 0;
  for (PetscInt u = 0; u < plant->sheet->unknowns; u++) {
    const PetscInt region = plant->sheet->unknown[u].region;

    for (PetscInt i = 0; i < plant->own[u].count; i++)
      *V += (region < 0 ? 1 : plant->part[region].weight[i]) * PetscSqr(m[plant->own[u].start + i]) / 2;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, V, 1, MPIU_REAL, MPI_SUM, plant->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
