/* Steinebach's Rodas5P (BIT Numerical Mathematics 63, 2023): a stiffly accurate Rosenbrock method of order 5, which
   keeps its order under boundary values that depend on t. With A = dF/dm at the start of the step,

       (1/(gamma h) - A) u_i = F(t + time_i h, m + sum_j a_ij u_j) + sum_j c_ij u_j/h + drift_i h dF/dt.

   The new state is that of the last stage plus its u, and that u estimates the error. All stages share one
   factorisation and need no iteration, and every u keeps the mass. */
#include "scheme.h"

#define STAGES 8
#define GAMMA  0.21193756319429014

enum {
  RIGHT_SIDE = STAGES,
  DRIFT,
  CHANGES
}; /* work arrays, after those of u. The last are the changes of x that go with u */

static const PetscReal times[STAGES] = {
    0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1};
static const PetscReal drift[STAGES] = {GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734,
                                        2.325825639765069};

/* Each later row is the one before, and a 1. */
#define FULL_ROWS 6
static const PetscReal a[FULL_ROWS][FULL_ROWS] = {
    {0},
    {3},
    {2.849394379747939, 0.45842242204463923},
    {-6.954028509809101, 2.489845061869568, -10.358996098473584},
    {2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641},
    {-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946}};

static const PetscReal c[STAGES][STAGES] = {
    {0},
    {-14.155112264123755},
    {-17.97296035885952, -2.859693295451294},
    {147.12150275711716, -1.41221402718213, 71.68940251302358},
    {165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306},
    {24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471},
    {30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662},
    {37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627}};

/* The dense output, of order 4, is the chord plus s (1 - s) sum_k s^k sum_j dense[k][j] u_j. */
static const PetscReal dense[3][STAGES] = {
    {25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493},
    {-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372},
    {11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722}};

/* h dF/dt, from the parabola through three times. Their distance balances its error against the rounding of F and t. */
static PetscErrorCode FindDrift(Dynamics *d, const StepTry *step)
{
  const PetscReal wanted = 50 * step->h * cbrt(PETSC_MACHINE_EPSILON * fmax(fabs(step->t) / step->h, 1));
  const PetscReal far    = fmin(step->from + 2 * wanted, step->to) - step->from,
                  near   = (step->from + far / 2) - step->from;
  Combination sum        = {.base = step->start.f, .relative = 2};

  PetscFunctionBegin;
  for (int k = 0; k < 2; k++) {
    const PetscReal own = k ? far : near, other = k ? near : far;
    const Instant   at = {step->start.m, d->storage ? step->end.x : step->start.x, d->work[k]};

    if (StorageUsesTime(d->storage)) PetscCall(DynamicsRecover(d, step->from + own, PETSC_TRUE, at));
    PetscCall(DynamicsApply(d, step->from + own, at.x, at.f));
    CombinationAdd(&sum, near > 0 && far > near ? step->h * other / (own * (other - own)) : 0, at.f);
  }
  DynamicsCombine(d, &sum, d->work[DRIFT]);
  DynamicsCombine(d, &(Combination){d->work[DRIFT], 1, 0, {-1}, {step->start.f}}, d->work[DRIFT]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The state of stage i, which for i = STAGES is the result. `out` holds that of the stage before. */
static void FormStage(const Dynamics *d, int i, const PetscReal start[], PetscReal *const u[], PetscReal out[])
{
  Combination sum = {.base = i < FULL_ROWS ? start : out};

  for (int j = i < FULL_ROWS ? 0 : i - 1; j < i; j++) CombinationAdd(&sum, i < FULL_ROWS ? a[i][j] : 1, u[j]);
  DynamicsCombine(d, &sum, out);
}

/* With a storage, x gets a first guess. */
static void MoveTo(const Dynamics *d, StepTry *step, int i)
{
  FormStage(d, i, step->start.m, d->work, step->end.m);
  if (d->storage) FormStage(d, i, step->start.x, d->work + CHANGES, step->end.x);
}

static PetscErrorCode InterpolateRosenbrock(PETSC_UNUSED const TimeScheme *scheme, Dynamics *d, const StepTry *step,
                                            PetscReal s, PetscReal m[])
{
  Combination sum = {step->start.m, 1, 1, {s}, {step->end.m}};

  for (int j = 0; j < STAGES; j++)
    CombinationAdd(&sum, s * (1 - s) * (dense[0][j] + s * (dense[1][j] + s * dense[2][j])), d->work[j]);
  DynamicsCombine(d, &sum, m);
  return PETSC_SUCCESS;
}

/* The estimate is blind to a transient that has died out by the end of the step, but the dense output p is not. So its
   defect F(p) - p' in the middle, as the change of m that it would cause, counts as an error too. */
static PetscErrorCode FindDefect(Dynamics *d, const StepTry *step)
{
  const PetscReal t = StepTryTime(step, 0.5), h = step->h;
  const Instant   at  = {d->work[DRIFT], d->work[d->storage ? CHANGES : DRIFT], d->work[RIGHT_SIDE]};
  Combination     sum = {at.f, 2, 0, {-1 / h, 1 / h}, {step->end.m, step->start.m}};

  PetscFunctionBegin;
  PetscCall(InterpolateRosenbrock(NULL, d, step, 0.5, at.m));
  if (d->storage) DynamicsCombine(d, &(Combination){step->start.x, 1, 1, {0.5}, {step->end.x}}, at.x);
  PetscCall(DynamicsRecover(d, t, PETSC_FALSE, at));
  PetscCall(DynamicsApply(d, t, at.x, at.f));
  for (int j = 0; j < STAGES; j++) CombinationAdd(&sum, -(dense[1][j] + dense[2][j]) / (4 * h), d->work[j]);
  DynamicsCombine(d, &sum, at.f);
  PetscCall(DynamicsSolve(d, 1 / (GAMMA * h), at.f, d->work[DRIFT], d->work[CHANGES]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryRosenbrock(PETSC_UNUSED const TimeScheme *scheme, Dynamics *d, StepTry *step)
{
  const PetscBool timed = FlowsheetUsesTime(d->plant->sheet);

  PetscFunctionBegin;
  PetscCall(DynamicsReserve(d, CHANGES + (d->storage ? STAGES : 0)));
  PetscCall(DynamicsLinearise(d, step->from, step->start.x));
  if (d->storage) DynamicsCopy(d, step->start.x, step->end.x);
  if (timed) PetscCall(FindDrift(d, step));
  for (int i = 0; i < STAGES; i++) {
    Combination right = {.base = i ? step->end.f : step->start.f};

    if (i) {
      MoveTo(d, step, i);
      PetscCall(DynamicsRecover(d, StepTryTime(step, times[i]), PETSC_FALSE, step->end));
      PetscCall(DynamicsApply(d, StepTryTime(step, times[i]), step->end.x, step->end.f));
    }
    for (int j = 0; j < i; j++) CombinationAdd(&right, c[i][j] / step->h, d->work[j]);
    if (timed && drift[i] != 0) CombinationAdd(&right, drift[i], d->work[DRIFT]);
    DynamicsCombine(d, &right, d->work[RIGHT_SIDE]);
    PetscCall(DynamicsSolve(d, 1 / (GAMMA * step->h), d->work[RIGHT_SIDE], d->work[i], d->work[CHANGES + i]));
  }
  MoveTo(d, step, STAGES);
  PetscCall(FindDefect(d, step));
  PetscCall(DynamicsSettle(d, step->to, PETSC_TRUE, step->end));
  PetscCall(DynamicsApply(d, step->to, step->end.x, step->end.f));
  step->error = (Combination){NULL, 2, 0, {1, -1}, {d->work[STAGES - 1], d->work[DRIFT]}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

const TimeScheme scheme_rosenbrock = {.name           = "Rodas5P",
                                      .order          = 5,
                                      .estimate_order = 5,
                                      .implicit       = PETSC_TRUE,
                                      .evaluations    = 40,
                                      .attempt        = TryRosenbrock,
                                      .interpolate    = InterpolateRosenbrock};
