static const char help[] = "A stirred tank feeds two plug-flow reactors in series: a cascade of an ODE and two PDEs.\n"
                           "  tank      y' = -y/tau                    (washed out, from y = 1)\n"
                           "  first     x_t + c1 x_z = -k1 x           (first-order reaction), fed by the tank\n"
                           "  second    x_t + c2 x_z = -k2 x^2         (second-order reaction), fed by the first\n"
                           "With more than one rank, the last stays out, as if it had other work. Options: -end T,\n"
                           "-intervals N, and each part's own with the prefixes tank_, first_ and second_.\n";

#include <lyapts.h>

static const PetscReal tau = 0.8, c1 = 2, k1 = 0.5, c2 = 1, k2 = 1.5;

/* A part's outlet over one coupling interval, linear between its ends. */
typedef struct {
  PetscReal t[2], value[2];
} Stream;

static void Extend(Stream *s, PetscReal t, PetscReal value)
{
  *s = (Stream){{s->t[1], t}, {s->value[1], value}};
}

static PetscReal Integral(const Stream *s)
{
  return (s->t[1] - s->t[0]) * (s->value[0] + s->value[1]) / 2;
}

static PetscErrorCode Inflow(PetscReal t, PetscReal *u, void *stream)
{
  const Stream *s = stream;

  *u = s->value[0] + (s->value[1] - s->value[0]) * (t - s->t[0]) / (s->t[1] - s->t[0]);
  return 0;
}

static PetscErrorCode Washout(TS ts, PetscReal t, Vec Y, Vec F, void *ctx)
{
  PetscFunctionBeginUser;
  (void)ts, (void)t, (void)ctx;
  PetscCall(VecAXPBY(F, -1 / tau, 0, Y));
  PetscFunctionReturn(0);
}

/* One number, so every rank solves for it. */
static PetscErrorCode CreateTank(TS *tank, Vec *Y)
{
  PetscFunctionBeginUser;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 1, Y));
  PetscCall(VecSet(*Y, 1));
  PetscCall(TSCreate(PETSC_COMM_SELF, tank));
  PetscCall(TSSetOptionsPrefix(*tank, "tank_"));
  PetscCall(TSSetType(*tank, TSRK));
  PetscCall(TSSetRHSFunction(*tank, NULL, Washout, NULL));
  PetscCall(TSSetExactFinalTime(*tank, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(LyapTSUseRule(*tank, NULL));
  PetscCall(TSSetFromOptions(*tank));
  PetscFunctionReturn(0);
}

static PetscErrorCode CreateReactor(MPI_Comm comm, const char prefix[], PetscReal c, const PetscReal b[2], Stream *feed,
                                    LyapTransport *reactor)
{
  PetscFunctionBeginUser;
  PetscCall(LyapTransportCreate(comm, reactor));
  PetscCall(LyapTransportSetOptionsPrefix(*reactor, prefix));
  PetscCall(LyapTransportSetSize(*reactor, 2000));
  PetscCall(LyapTransportSetSpeed(*reactor, c));
  PetscCall(LyapTransportSetPolynomial(*reactor, 1, b));
  PetscCall(LyapTransportSetBound(*reactor, 0));
  PetscCall(LyapTransportSetInflow(*reactor, Inflow, feed));
  PetscCall(LyapTransportSetFromOptions(*reactor));
  PetscFunctionReturn(0);
}

/* The rate at which the two reactions use up the substance: k1 int x dz + k2 int x^2 dz. */
static PetscErrorCode ReactionRate(LyapTransport first, LyapTransport second, PetscReal *rate)
{
  PetscReal mass, squares;
  PetscInt  n;
  Vec       X;

  PetscFunctionBeginUser;
  PetscCall(LyapTransportGetMass(first, &mass));
  PetscCall(LyapTransportGetSolution(second, &X));
  PetscCall(VecGetSize(X, &n));
  PetscCall(VecDot(X, X, &squares));
  *rate = k1 * mass + k2 * squares / (PetscReal)n;
  PetscFunctionReturn(0);
}

static PetscReal ExactOutlet(PetscReal t)
{
  const PetscReal left_tank = t - 1 / c1 - 1 / c2, between = c1 / c2 * exp(-left_tank / tau - k1 / c1);

  return left_tank < 0 ? 0 : between / (1 + k2 * between / c2);
}

/* Nothing flows upstream, so each part can finish an interval before the next starts it. */
static PetscErrorCode Simulate(MPI_Comm comm, PetscReal end, PetscInt intervals)
{
  Stream        feed = {.value = {1, 1}}, link = {0}, outlet = {0}, reaction = {0};
  PetscReal     fed = 0, gone = 0, value, held[2];
  LyapTransport first, second;
  TS            tank;
  Vec           Y;

  PetscFunctionBeginUser;
  PetscCall(CreateTank(&tank, &Y));
  PetscCall(CreateReactor(comm, "first_", c1, (PetscReal[]){-k1, 0}, &feed, &first));
  PetscCall(CreateReactor(comm, "second_", c2, (PetscReal[]){0, -k2}, &link, &second));
  for (PetscInt k = 1; k <= intervals; k++) {
    const PetscReal t = end * (PetscReal)k / (PetscReal)intervals;

    PetscCall(TSSetMaxTime(tank, t));
    PetscCall(TSSolve(tank, Y));
    PetscCall(VecSum(Y, &value));
    Extend(&feed, t, value);
    PetscCall(LyapTransportAdvance(first, t));
    PetscCall(LyapTransportGetOutflow(first, &value));
    Extend(&link, t, value * c1 / c2); /* the flux c x is what carries over */
    PetscCall(LyapTransportAdvance(second, t));
    PetscCall(LyapTransportGetOutflow(second, &value));
    Extend(&outlet, t, value);
    PetscCall(ReactionRate(first, second, &value));
    Extend(&reaction, t, value);
    fed += c1 * Integral(&feed);
    gone += c2 * Integral(&outlet) + Integral(&reaction);
    if (k * 12 / intervals > (k - 1) * 12 / intervals)
      PetscCall(PetscPrintf(comm, "t %.4f  outlet %.6f  exact %.6f\n", t, outlet.value[1], ExactOutlet(t)));
  }
  PetscCall(LyapTransportGetMass(first, &held[0]));
  PetscCall(LyapTransportGetMass(second, &held[1]));
  PetscCall(PetscPrintf(comm, "fed %.6f  held, reacted or gone %.6f\n", fed, held[0] + held[1] + gone));
  PetscCall(LyapTransportDestroy(&second));
  PetscCall(LyapTransportDestroy(&first));
  PetscCall(TSDestroy(&tank));
  PetscCall(VecDestroy(&Y));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  PetscReal   end       = 4;
  PetscInt    intervals = 1200;
  PetscMPIInt rank, size;
  MPI_Comm    comm;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-end", &end, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-intervals", &intervals, NULL));
  PetscCheck(end > 0 && intervals > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-end and -intervals must be positive");
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, size > 1 && rank == size - 1 ? MPI_UNDEFINED : 0, rank, &comm));
  if (comm != MPI_COMM_NULL) {
    PetscCall(Simulate(comm, end, intervals));
    PetscCallMPI(MPI_Comm_free(&comm));
  }
  PetscCall(PetscFinalize());
  return 0;
}
