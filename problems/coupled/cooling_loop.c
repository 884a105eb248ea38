static const char help[] =
    "A heated tank, which is the host's own TS, is cooled by a loop through a counter-current exchanger.\n"
    "  tank       T' = (hot(L) - T)/tau + heating\n"
    "  exchanger  hot_t + u_hot hot_z = k_hot (cold - hot),     hot(0) = T\n"
    "             cold_t - u_cold cold_z = k_cold (hot - cold), cold(L) = 15\n"
    "All starts at 15 degrees C; lengths are in m and times in s. Options: -end T, -intervals N, and each part's own\n"
    "with the prefixes tank_ and exchanger_, such as -exchanger_balance_order 6.\n";

#include <lyapts.h>

enum {
  HOT,
  COLD
};

static const PetscReal length = 10, tau = 60, heating = 0.5, ambient = 15;
static const PetscReal speed[2] = {0.5, -0.4}, transfer[2] = {0.1, 0.064};

/* What one part hands to the other: a temperature, as a straight line in time. */
typedef struct {
  PetscReal t, value, slope;
} Stream;

static PetscReal At(const Stream *s, PetscReal t)
{
  return s->value + s->slope * (t - s->t);
}

static void Extend(Stream *s, PetscReal t, PetscReal value)
{
  *s = (Stream){t, value, (value - s->value) / (t - s->t)};
}

static PetscErrorCode Feed(const LyapPoints *p, PetscReal value[], void *stream)
{
  for (PetscInt i = 0; i < p->n; i++) value[i] = At(stream, p->t);
  return 0;
}

static PetscErrorCode HotSource(const LyapPoints *p, PetscReal value[], void *ctx)
{
  (void)ctx;
  for (PetscInt i = 0; i < p->n; i++) value[i] = transfer[HOT] * (p->x[COLD][i] - p->x[HOT][i]);
  return 0;
}

static PetscErrorCode ColdSource(const LyapPoints *p, PetscReal value[], void *ctx)
{
  (void)ctx;
  for (PetscInt i = 0; i < p->n; i++) value[i] = transfer[COLD] * (p->x[HOT][i] - p->x[COLD][i]);
  return 0;
}

static PetscErrorCode CreateExchanger(MPI_Comm comm, Stream *feed, LyapBalance *b)
{
  PetscFunctionBeginUser;
  PetscCall(LyapBalanceCreate(comm, b));
  PetscCall(LyapBalanceSetOptionsPrefix(*b, "exchanger_"));
  PetscCall(LyapBalanceSetGrid(*b, 1, (PetscInt[]){80}, &length));
  PetscCall(LyapBalanceSetFieldCount(*b, 2));
  for (PetscInt f = HOT; f <= COLD; f++) {
    const LyapTerm source = {
        .function = f == HOT ? HotSource : ColdSource, .ignores = LYAP_TIME | LYAP_COORDINATES, .affine = PETSC_TRUE};

    PetscCall(LyapBalanceSetSpeed(*b, f, 0, &(LyapTerm){.value = speed[f]}));
    PetscCall(LyapBalanceSetSource(*b, f, &source));
  }
  PetscCall(LyapBalanceSetInflow(*b, HOT, &(LyapTerm){.function = Feed, .ctx = feed, .ignores = ~LYAP_TIME}));
  PetscCall(LyapBalanceSetInflow(*b, COLD, &(LyapTerm){.value = ambient}));
  PetscCall(LyapBalanceSetFromOptions(*b));
  for (PetscInt f = HOT; f <= COLD; f++) PetscCall(LyapBalanceSetProfile(*b, f, &(LyapTerm){.value = ambient}));
  PetscFunctionReturn(0);
}

static PetscErrorCode TankRate(TS ts, PetscReal t, Vec T, Vec F, void *back)
{
  PetscFunctionBeginUser;
  (void)ts;
  PetscCall(VecSet(F, At(back, t) / tau + heating));
  PetscCall(VecAXPY(F, -1 / tau, T));
  PetscFunctionReturn(0);
}

/* One number, so every rank solves for it. */
static PetscErrorCode CreateTank(Stream *back, TS *tank, Vec *T)
{
  PetscFunctionBeginUser;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 1, T));
  PetscCall(VecSet(*T, ambient));
  PetscCall(TSCreate(PETSC_COMM_SELF, tank));
  PetscCall(TSSetOptionsPrefix(*tank, "tank_"));
  PetscCall(TSSetRHSFunction(*tank, NULL, TankRate, back));
  PetscCall(TSSetType(*tank, TSRK));
  PetscCall(TSSetTolerances(*tank, 1e-8, NULL, 1e-8, NULL));
  PetscCall(TSSetExactFinalTime(*tank, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(*tank));
  PetscFunctionReturn(0);
}

/* The tank goes first, with the returning stream extrapolated. The coupling is of second order in the interval. */
static PetscErrorCode Simulate(MPI_Comm comm, PetscReal end, PetscInt intervals)
{
  Stream          feed = {.value = ambient, .slope = heating}, back = {.value = ambient};
  PetscReal       value, coolant;
  LyapCertificate certificate;
  LyapBalance     exchanger;
  TS              tank;
  Vec             T;

  PetscFunctionBeginUser;
  PetscCall(CreateTank(&back, &tank, &T));
  PetscCall(CreateExchanger(comm, &feed, &exchanger));
  PetscCall(LyapBalanceGetCertificate(exchanger, &certificate));
  PetscCall(PetscPrintf(comm, "sigma %.6g: %s\n", certificate.sigma, certificate.basis));
  for (PetscInt k = 1; k <= intervals; k++) {
    const PetscReal t = end * (PetscReal)k / (PetscReal)intervals;

    PetscCall(TSSetMaxTime(tank, t));
    PetscCall(TSRestartStep(tank));
    PetscCall(TSSolve(tank, T));
    PetscCall(VecSum(T, &value));
    Extend(&feed, t, value);
    PetscCall(LyapBalanceAdvance(exchanger, t));
    PetscCall(LyapBalanceGetOutlet(exchanger, HOT, &value));
    Extend(&back, t, value);
    if (k * 10 / intervals == (k - 1) * 10 / intervals) continue;
    PetscCall(LyapBalanceGetOutlet(exchanger, COLD, &coolant));
    PetscCall(PetscPrintf(comm, "t %6.1f  tank %.6f  return %.6f  coolant %.6f\n", t, feed.value, back.value, coolant));
  }
  PetscCall(LyapBalanceDestroy(&exchanger));
  PetscCall(TSDestroy(&tank));
  PetscCall(VecDestroy(&T));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscReal end       = 400;
  PetscInt  intervals = 400;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-intervals", &intervals, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-end", &end, NULL));
  PetscCheck(end > 0 && intervals > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-end and -intervals must be positive");
  PetscCall(Simulate(PETSC_COMM_WORLD, end, intervals));
  PetscCall(PetscFinalize());
  return 0;
}
