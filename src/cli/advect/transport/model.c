/* From the options to the transport object. */
#include "model.h"
#include "cli/advect/report.h"
#include "cli/program.h"

#define WORLD PETSC_COMM_WORLD

static PetscErrorCode Curve(PetscReal s, PetscReal *value, void *expression)
{
  PetscFunctionBegin;
  PetscCall(ExpressionEvaluate(expression, 1, (const PetscReal *[]){&s}, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool ModelHasInflow(const Model *model)
{
  return model->inflow || model->inflow_table.rows;
}

PetscErrorCode ModelInflow(PetscReal t, PetscReal *u, void *ctx)
{
  const Model *model = ctx;

  PetscFunctionBegin;
  *u = model->inflow_table.rows ? SeriesEvaluate(&model->inflow_table, t) : 0;
  if (model->inflow) PetscCall(Curve(t, u, model->inflow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The inflow begins with the run, so what it does up to then is no break. */
PetscErrorCode ModelInflowBreak(PetscReal t, PetscReal end, PetscReal spacing, PetscReal *next, void *ctx)
{
  const Model *model = ctx;

  PetscFunctionBegin;
  t     = PetscMax(t, model->start);
  *next = end;
  if (t >= end) PetscFunctionReturn(PETSC_SUCCESS);
  if (model->inflow) PetscCall(ExpressionNextBreak(model->inflow, 0, NULL, NULL, t, end, spacing, next));
  else *next = SeriesNextBreak(&model->inflow_table, t, end);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InflowIntegral(PetscReal a, PetscReal b, PetscReal *integral, void *ctx)
{
  const Model *model = ctx;

  PetscFunctionBegin;
  *integral = model->inflow_table.rows ? SeriesIntegrate(&model->inflow_table, a, b) : 0;
  if (model->inflow) PetscCall(ExpressionIntegrate(model->inflow, 0, NULL, a, b, integral, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReactionBreak(PetscReal x, PetscReal end, PetscReal spacing, PetscReal *next, void *model)
{
  const PetscReal none[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(ExpressionNextBreak(((Model *)model)->b, 0, none, none, x, end, spacing, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PassOnWarning(const char text[], PETSC_UNUSED void *ctx)
{
  PetscFunctionBegin;
  Warn("%s", text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelReaction(PetscInt n, const PetscReal x[], const PetscReal z[], const PetscReal field[],
                             PetscReal b[], void *model)
{
  PetscFunctionBegin;
  (void)field;
  PetscCall(ExpressionEvaluate(((Model *)model)->b, n, (const PetscReal *[]){x, z}, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetEither(const char first[], const char **one, const char second[], const char **other)
{
  PetscFunctionBegin;
  PetscCall(ProgramGetText(first, one, NULL));
  PetscCall(ProgramGetText(second, other, NULL));
  PetscCheck(!*one || !*other, WORLD, PETSC_ERR_ARG_INCOMP, "%s and %s give the same thing: use one of them", first,
             second);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes b from its coefficients, and writes it as a formula for the file and the exact solution. */
static PetscErrorCode SetCoefficients(Model *model, const char text[])
{
  const size_t size = 48 * (size_t)(LYAP_MAX_DEGREE + 1);
  PetscReal    c[LYAP_MAX_DEGREE + 1];
  int          count = 0;
  char        *end;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(size, &model->b_written));
  for (const char *p = text;; p = end + 1) {
    const size_t used = strlen(model->b_written);

    PetscCheck(count <= LYAP_MAX_DEGREE, WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-b_poly takes at most %d coefficients",
               LYAP_MAX_DEGREE + 1);
    c[count] = strtod(p, &end);
    PetscCheck(end > p && isfinite(c[count]), WORLD, PETSC_ERR_ARG_WRONG,
               "-b_poly %s: entry %d is not a number. Give the coefficients of 1, x, x^2, ... with commas between",
               text, count + 1);
    end += strspn(end, " ");
    PetscCheck(!*end || *end == ',', WORLD, PETSC_ERR_ARG_WRONG, "-b_poly %s: a comma must follow entry %d", text,
               count + 1);
    if (count) snprintf(model->b_written + used, size - used, "%+.17g*x^%d", c[count], count);
    else snprintf(model->b_written, size, "%.17g", c[0]);
    count++;
    if (!*end) break;
  }
  model->b_text = model->b_written;
  PetscCall(LyapTransportSetPolynomial(model->transport, count - 1, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetReaction(Model *model)
{
  const char *list = NULL;
  PetscReal   coefficients[LYAP_MAX_DEGREE + 1];
  PetscInt    degree;
  PetscBool   uses_z, costly;

  PetscFunctionBegin;
  PetscCall(GetEither("-b", &model->b_text, "-b_poly", &list));
  if (list) PetscCall(SetCoefficients(model, list));
  if (!model->b_text) model->b_text = "1-x^2";
  PetscCall(ExpressionCreate(WORLD, "-b", model->b_text, 2, (const char *[]){"x", "z"}, &model->b));
  if (list) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ExpressionGetPolynomial(model->b, LYAP_MAX_DEGREE, &degree, coefficients));
  if (degree >= 0) PetscCall(LyapTransportSetPolynomial(model->transport, degree, coefficients));
  else PetscCall(LyapTransportSetReaction(model->transport, ModelReaction, model));
  PetscCall(LyapTransportSetReactionFlushes(model->transport, PETSC_TRUE));
  PetscCall(ExpressionUses(model->b, 1, &uses_z));
  PetscCall(ExpressionCallsLibm(model->b, &costly));
  if (degree < 0 && !uses_z)
    PetscCall(LyapTransportSetReactionUniform(model->transport, costly ? ReactionBreak : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetSpeed(Model *model)
{
  PetscBool varies;

  PetscFunctionBegin;
  model->c_text = "1";
  PetscCall(ProgramGetText("-c", &model->c_text, NULL));
  PetscCall(ExpressionCreate(WORLD, "-c", model->c_text, 1, (const char *[]){"z"}, &model->c));
  PetscCall(ExpressionUses(model->c, 0, &varies));
  if (varies) {
    PetscCall(LyapTransportSetSpeedFunction(model->transport, Curve, model->c));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Curve(0, &model->speed, model->c));
  PetscCall(ExpressionDestroy(&model->c));
  PetscCheck(model->speed > 0 && isfinite(model->speed), WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-c %s: the speed must be positive and finite", model->c_text);
  PetscCall(LyapTransportSetSpeed(model->transport, model->speed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A resumed run has its table in its own file. */
static PetscErrorCode SetInflow(Model *model)
{
  Series  *table = &model->inflow_table;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(GetEither("-inflow", &model->inflow_text, "-inflow_file", &model->inflow_file));
  if (model->inflow_text)
    PetscCall(ExpressionCreate(WORLD, "-inflow", model->inflow_text, 1, (const char *[]){"t"}, &model->inflow));
  else if (model->inflow_file && model->settings->earlier) {
    PetscCall(RunFileGetArray(model->settings->earlier, "inflow/t", &table->rows, &table->t));
    PetscCall(RunFileGetArray(model->settings->earlier, "inflow/u", &rows, &table->u));
    PetscCheck(rows > 0 && rows == table->rows, WORLD, PETSC_ERR_FILE_UNEXPECTED,
               "%s is damaged: its inflow table is missing", model->settings->restart);
  } else if (model->inflow_file) PetscCall(SeriesRead(WORLD, "-inflow_file", model->inflow_file, table));
  if (!ModelHasInflow(model)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapTransportSetInflow(model->transport, ModelInflow, model));
  PetscCall(LyapTransportSetInflowPulses(model->transport, ModelInflowBreak, InflowIntegral));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetPositive(const char option[], PetscReal *value, PetscBool *set)
{
  PetscFunctionBegin;
  PetscCall(ProgramGetReal(option, -PETSC_MAX_REAL, PETSC_MAX_REAL, value, set));
  PetscCheck(!*set || *value > 0, WORLD, PETSC_ERR_ARG_OUTOFRANGE, "%s %.6g must be positive", option, *value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* advect has its own names for these, and must know their values. */
static PetscErrorCode RefuseLibraryNames(void)
{
  static const char *const names[][2] = {{"-transport_n", "-n"},
                                         {"-transport_length", "-length"},
                                         {"-transport_speed", "-c"},
                                         {"-transport_bound", "-K"},
                                         {"-transport_cfl", "-cfl"}};
  PetscBool                given;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names); k++) {
    PetscCall(PetscOptionsHasName(NULL, NULL, names[k][0], &given));
    PetscCheck(!given, WORLD, PETSC_ERR_ARG_WRONG, "advect does not take %s: use %s", names[k][0], names[k][1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCreate(const Settings *settings, Model *model)
{
  LyapTransport tr;
  PetscReal     value = 0;
  PetscBool     set;

  PetscFunctionBegin;
  *model = (Model){.settings = settings, .n = 1000, .length = 1};
  PetscCall(RefuseLibraryNames());
  PetscCall(ProgramGetInt("-n", 1, 1000000000000, &model->n, NULL));
  PetscCheck(model->n <= PETSC_INT_MAX - 10000, WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "-n %" PetscInt64_FMT
             " is too large for the 32-bit indices of this PETSc: build lyapts on a PETSc with 64-bit indices",
             model->n);

  PetscCall(LyapTransportCreate(WORLD, &model->transport));
  tr = model->transport;
  PetscCall(LyapTransportSetWarningHandler(tr, PassOnWarning, NULL));
  PetscCall(LyapTransportSetSize(tr, (PetscInt)model->n));
  PetscCall(GetPositive("-length", &model->length, &set));
  PetscCall(LyapTransportSetLength(tr, model->length));
  PetscCall(GetPositive("-cfl", &value, &set));
  if (set) PetscCall(LyapTransportSetCourant(tr, value));
  PetscCall(ProgramGetReal("-K", 0, PETSC_MAX_REAL, &value, &set));
  if (set) PetscCall(LyapTransportSetBound(tr, value));
  PetscCall(SetSpeed(model));
  PetscCall(SetReaction(model));
  PetscCall(SetInflow(model));
  PetscCall(GetEither("-x0", &model->x0_text, "-x0_file", &model->x0_file));
  if (!model->x0_text && !model->x0_file) model->x0_text = "abs((z-0.2)/0.15)<1 ? cos(_pi*((z-0.2)/0.15)/2)^4 : 0";
  if (model->x0_text) PetscCall(ExpressionCreate(WORLD, "-x0", model->x0_text, 1, (const char *[]){"z"}, &model->x0));
  PetscCall(LyapTransportSetFromOptions(tr));
  PetscCall(LyapTransportGetTS(tr, &model->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EvaluateProfile(Model *model)
{
  PetscReal    z[1024], bad = INFINITY, value;
  PetscScalar *x;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(model->X, &first, &end));
  PetscCall(VecGetArrayWrite(model->X, &x));
  for (PetscInt start = first; start < end; start += 1024) {
    const PetscInt n = PetscMin(1024, end - start);

    for (PetscInt i = 0; i < n; i++) z[i] = (PetscReal)(start + i + 1) * model->length / (PetscReal)model->n;
    PetscCall(ExpressionEvaluate(model->x0, n, (const PetscReal *[]){z}, x + start - first));
    for (PetscInt i = 0; i < n; i++)
      if (!isfinite(x[start - first + i])) bad = PetscMin(bad, z[i]);
  }
  PetscCall(VecRestoreArrayWrite(model->X, &x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bad, 1, MPIU_REAL, MPI_MIN, WORLD));
  if (isinf(bad)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Curve(bad, &value, model->x0));
  SETERRQ(WORLD, PETSC_ERR_ARG_OUTOFRANGE,
          "-x0 %s is not finite at z = %.6g, where it gives %.6g. It must be defined on all of (0, %.6g]",
          model->x0_text, bad, value, model->length);
}

PetscErrorCode ModelLoadProfile(Model *model)
{
  PetscFunctionBegin;
  PetscCall(LyapTransportGetSolution(model->transport, &model->X));
  if (model->settings->earlier) PetscFunctionReturn(PETSC_SUCCESS);
  if (model->x0) PetscCall(EvaluateProfile(model));
  else PetscCall(ProfileRead("-x0_file", model->x0_file, model->length, model->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelDestroy(Model *model)
{
  PetscFunctionBegin;
  PetscCall(LyapTransportDestroy(&model->transport));
  PetscCall(ExpressionDestroy(&model->c));
  PetscCall(ExpressionDestroy(&model->b));
  PetscCall(ExpressionDestroy(&model->x0));
  PetscCall(ExpressionDestroy(&model->inflow));
  PetscCall(SeriesDestroy(&model->inflow_table));
  PetscCall(PetscFree(model->b_written));
  PetscFunctionReturn(PETSC_SUCCESS);
}
