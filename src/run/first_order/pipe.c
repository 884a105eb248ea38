#include "pipe.h"
#include "analysis/first_order/travel.h"

static PetscErrorCode Speed(PetscReal z, PetscReal *c, void *pipe)
{
  return CurveEvaluate(&((Pipe *)pipe)->x->speed[0], 1, &z, c);
}

static PetscErrorCode Inflow(PetscReal t, PetscReal *u, void *pipe)
{
  return CurveEvaluate(&((Pipe *)pipe)->x->inflow, 1, &t, u);
}

/* The inflow begins with the run, so what it does up to then is no break. */
static PetscErrorCode InflowBreak(PetscReal t, PetscReal end, PetscReal spacing, PetscReal *next, void *ctx)
{
  const Pipe *pipe = ctx;

  return CurveNextBreak(&pipe->x->inflow, VARIABLE_T, PetscMax(t, pipe->start), end, spacing, next);
}

static PetscErrorCode InflowIntegral(PetscReal a, PetscReal b, PetscReal *integral, void *pipe)
{
  const Coefficient *u = &((Pipe *)pipe)->x->inflow;

  PetscFunctionBegin;
  if (u->formula) PetscCall(ExpressionIntegrate(u->formula, VARIABLE_T, NULL, a, b, integral, NULL));
  else *integral = SeriesIntegrate(&u->table, a, b);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Growth(PetscInt n, const PetscReal x[], const PetscReal z[], PETSC_UNUSED const PetscReal field[],
                             PetscReal b[], void *pipe)
{
  const PetscReal *variables[VARIABLE_Z + 1];

  variables[VARIABLE_FIELD] = x;
  variables[VARIABLE_Z]     = z;
  return ExpressionEvaluate(((Pipe *)pipe)->x->growth.pointwise, n, variables, b);
}

static PetscErrorCode GrowthBreak(PetscReal x, PetscReal end, PetscReal spacing, PetscReal *next, void *pipe)
{
  return CurveNextBreak(&((Pipe *)pipe)->x->growth, VARIABLE_FIELD, x, end, spacing, next);
}

static PetscErrorCode PassOnWarning(const char text[], void *pipe)
{
  Warn(&((Pipe *)pipe)->settings->reporter, "%s", text);
  return PETSC_SUCCESS;
}

static PetscErrorCode SetGrowth(Pipe *pipe)
{
  const Coefficient *b = &pipe->x->growth;
  PetscReal          coefficients[LYAP_MAX_DEGREE + 1];
  PetscInt           degree;
  PetscBool          costly;

  PetscFunctionBegin;
  if (pipe->x->listed) {
    PetscCall(LyapTransportSetPolynomial(pipe->transport, pipe->x->listed - 1, pipe->x->list));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ExpressionGetPolynomial(b->formula, LYAP_MAX_DEGREE, &degree, coefficients));
  if (degree >= 0) PetscCall(LyapTransportSetPolynomial(pipe->transport, degree, coefficients));
  else PetscCall(LyapTransportSetReaction(pipe->transport, Growth, pipe));
  PetscCall(LyapTransportSetReactionFlushes(pipe->transport, PETSC_TRUE));
  PetscCall(ExpressionCallsLibm(b->pointwise, &costly));
  if (degree < 0 && !CoefficientUses(b, LYAP_COORDINATES))
    PetscCall(LyapTransportSetReactionUniform(pipe->transport, costly ? GrowthBreak : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PipeCreate(const Settings *settings, Pipe *pipe)
{
  static const char *const names[][2] = {{"-transport_n", "-n"},
                                         {"-transport_length", "-length"},
                                         {"-transport_speed", "-c"},
                                         {"-transport_bound", "-K"},
                                         {"-transport_cfl", "-cfl"}};
  const Options           *options    = &settings->model->options;
  const FieldTerms        *x          = settings->model->field;
  LyapTransport            tr;
  PetscReal                value = 0;
  PetscBool                set;

  PetscFunctionBegin;
  *pipe = (Pipe){.settings = settings, .x = x, .n = 1000, .length = settings->model->length[0]};
  PetscCall(SettingsRefuseNames(settings, PETSC_STATIC_ARRAY_LENGTH(names), names));
  PetscCall(OptionsGetFlag(options, "-check", &set)); /* the characteristics need no second run */
  PetscCall(OptionsGetInt(options, "-n", 1, 1000000000000, &pipe->n, NULL));
  PetscCheck(pipe->n <= PETSC_INT_MAX - 10000, settings->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-n %" PetscInt64_FMT
             " is too large for the 32-bit indices of this PETSc: build lyapts on a PETSc with 64-bit indices",
             pipe->n);

  PetscCall(LyapTransportCreate(settings->comm, &pipe->transport));
  tr = pipe->transport;
  PetscCall(LyapTransportSetWarningHandler(tr, PassOnWarning, pipe));
  PetscCall(LyapTransportSetSize(tr, (PetscInt)pipe->n));
  PetscCall(LyapTransportSetLength(tr, pipe->length));
  PetscCall(OptionsGetReal(options, "-cfl", -PETSC_MAX_REAL, PETSC_MAX_REAL, &value, &set));
  PetscCheck(!set || value > 0, settings->comm, PETSC_ERR_ARG_OUTOFRANGE, "-cfl %.6g must be positive", value);
  if (set) PetscCall(LyapTransportSetCourant(tr, value));
  PetscCall(OptionsGetReal(options, "-K", 0, PETSC_MAX_REAL, &value, &set));
  if (set) PetscCall(LyapTransportSetBound(tr, value));
  if (x->speed[0].term.function) PetscCall(LyapTransportSetSpeedFunction(tr, Speed, pipe));
  else PetscCall(LyapTransportSetSpeed(tr, x->speed[0].term.value));
  PetscCall(SetGrowth(pipe));
  if (x->inflow.given.text) {
    PetscCall(LyapTransportSetInflow(tr, Inflow, pipe));
    PetscCall(LyapTransportSetInflowPulses(tr, InflowBreak, InflowIntegral));
  }
  PetscCall(LyapTransportSetFromOptions(tr));
  PetscCall(LyapTransportGetTS(tr, &pipe->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EvaluateProfile(Pipe *pipe)
{
  const Coefficient *x0 = &pipe->x->profile;
  PetscReal          z[1024], bad = INFINITY, value;
  PetscScalar       *x;
  PetscInt           first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(pipe->X, &first, &end));
  PetscCall(VecGetArrayWrite(pipe->X, &x));
  for (PetscInt start = first; start < end; start += 1024) {
    const PetscInt n = PetscMin(1024, end - start);

    for (PetscInt i = 0; i < n; i++) z[i] = (PetscReal)(start + i + 1) * pipe->length / (PetscReal)pipe->n;
    PetscCall(CurveEvaluate(x0, n, z, x + start - first));
    for (PetscInt i = 0; i < n; i++)
      if (!isfinite(x[start - first + i])) bad = PetscMin(bad, z[i]);
  }
  PetscCall(VecRestoreArrayWrite(pipe->X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bad, 1, MPIU_REAL, MPI_MIN, pipe->settings->comm));
  if (isinf(bad)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CurveEvaluate(x0, 1, &bad, &value));
  SETERRQ(pipe->settings->comm, PETSC_ERR_ARG_OUTOFRANGE,
          "-x0 %s is not finite at z = %.6g, where it gives %.6g. It must be defined on all of (0, %.6g]",
          x0->given.text, bad, value, pipe->length);
}

PetscErrorCode PipeLoadProfile(Pipe *pipe)
{
  PetscFunctionBegin;
  PetscCall(LyapTransportGetSolution(pipe->transport, &pipe->X));
  if (pipe->settings->earlier) PetscFunctionReturn(PETSC_SUCCESS);
  if (pipe->x->profile.formula) PetscCall(EvaluateProfile(pipe));
  else PetscCall(ProfileRead("-x0_file", pipe->x->profile_file.text, pipe->length, pipe->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
