/* The table of time-stepping methods. */
#include "methods.h"

static PetscErrorCode CandidateOfEuler(TS ts, Vec *candidate)
{
  PetscFunctionBegin;
  *candidate = LyapTSEulerCandidate(ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CandidateOfSolver(TS ts, Vec *candidate)
{
  PetscFunctionBegin;
  PetscCall(SNESGetSolution(LyapTSSNES(ts), candidate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CandidateOfComposed(TS ts, Vec *candidate)
{
  PetscFunctionBegin;
  PetscUseMethod(ts, "LyapTSGetCandidate_C", (TS, Vec *), (ts, candidate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The candidate is x + h f(x), unless a stage hook has changed it. */
static PetscErrorCode SlopeOfEuler(TS ts, PetscReal h, Vec candidate, LyapSlope *slope)
{
  PetscFunctionBegin;
  if (!LyapTSPostStage(ts)) *slope = (LyapSlope){candidate, 1, h};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second stage is x + h a21 f(x), which gives h f to the rounding of x. */
static PetscErrorCode SlopeOfRK(TS ts, PetscReal h, Vec candidate, LyapSlope *slope)
{
  const PetscReal *A;
  PetscInt         s;
  Vec             *stages;

  PetscFunctionBegin;
  if (LyapTSPostStage(ts)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSRKGetTableau(ts, &s, &A, NULL, NULL, NULL, NULL, NULL, NULL));
  PetscCall(TSGetStages(ts, &s, &stages));
  if (s == 1) *slope = (LyapSlope){candidate, 1, h};
  else if (A[s] > 0) *slope = (LyapSlope){stages[1], 1, h * A[s]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the endpoint, theta solves for the right-hand side f(x) (1 - theta)/theta, if the equation is x' = f(x). */
static PetscErrorCode SlopeOfTheta(TS ts, PETSC_UNUSED PetscReal h, PETSC_UNUSED Vec candidate, LyapSlope *slope)
{
  PetscErrorCode (*implicit)(TS, PetscReal, Vec, Vec, Vec, void *);
  PetscReal theta;
  PetscBool endpoint;

  PetscFunctionBegin;
  PetscCall(DMTSGetIFunction(LyapTSDM(ts), &implicit, NULL));
  PetscCall(TSThetaGetEndpoint(ts, &endpoint));
  PetscCall(TSThetaGetTheta(ts, &theta));
  if (implicit || !endpoint || theta == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetRhs(LyapTSSNES(ts), &slope->S));
  if (slope->S) slope->scale = (1 - theta) / theta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// clang-format off
#define YES PETSC_TRUE
#define NO  PETSC_FALSE
#define IMPL  LYAP_IMPLICIT
#define MULTI LYAP_MULTISTEP
#define PAST  LYAP_PAST_ERROR
#define KEEPS LYAP_KEEPS_FORCING
#define ROW(type, family, traits, vectors, undo, retries, ...) \
  {type, LYAP_METHOD_##family, traits, vectors, LYAP_UNDO_##undo, LYAP_RETRIES_##retries, __VA_ARGS__}
static const LyapMethod methods[] = {
  /*                                                                   loses carries has
      type       family    traits         vectors  undo       retries   stage slope history candidate, slope */
  ROW(NULL,      COMPOSED, 0,                  0,  NOTHING,   ALWAYS,    NO,  NO,  NO,  CandidateOfComposed, NULL),
  ROW(TSRK,      RK,       KEEPS,              9,  SUBTRACT,  IF_FINITE, NO,  NO,  YES, NULL, SlopeOfRK),
  ROW(TSEULER,   EULER,    0,                  1,  NOTHING,   NEVER,     YES, NO,  NO,  CandidateOfEuler, SlopeOfEuler),
  ROW(TSSSP,     SSP,      0,                  3,  NOTHING,   NEVER,     YES, NO,  NO,  NULL, NULL),
  ROW(TSGLEE,    GLEE,     0,                  18, OWN_STATE, ALWAYS,    NO,  YES, YES, NULL, NULL),
  ROW(TSARKIMEX, ARKIMEX,  IMPL,               22, SUBTRACT,  INEXACTLY, NO,  NO,  YES, NULL, NULL),
  ROW("dirk",    ARKIMEX,  IMPL,               22, SUBTRACT,  INEXACTLY, NO,  NO,  YES, NULL, NULL),
  ROW(TSTHETA,   THETA,    IMPL | PAST,        6,  COPY,      ALWAYS,    NO,  NO,  YES, NULL, SlopeOfTheta),
  ROW(TSBEULER,  THETA,    IMPL | PAST,        5,  COPY,      ALWAYS,    NO,  NO,  YES, NULL, SlopeOfTheta),
  ROW(TSCN,      THETA,    IMPL | PAST,        6,  COPY,      ALWAYS,    NO,  NO,  YES, NULL, SlopeOfTheta),
  ROW(TSROSW,    ROSW,     IMPL,               10, COPY,      ALWAYS,    YES, NO,  YES, NULL, NULL),
  ROW(TSALPHA,   ALPHA,    IMPL | PAST | MULTI, 8, COPY,      ALWAYS,    YES, YES, YES, NULL, NULL),
  ROW(TSBDF,     BDF,      IMPL | PAST | MULTI | KEEPS,
                                               11, NOTHING,   ALWAYS,    NO,  YES, YES, CandidateOfSolver, NULL),
};

/* The types that have tableaux with names. */
static const struct {
  const char *type;
  PetscErrorCode (*get)(TS, const char **), (*set)(TS, const char *);
} subtypes[] = {
  {TSRK,      TSRKGetType,      TSRKSetType},
  {TSSSP,     TSSSPGetType,     TSSSPSetType},
  {TSGLEE,    TSGLEEGetType,    TSGLEESetType},
  {TSARKIMEX, TSARKIMEXGetType, TSARKIMEXSetType},
  {TSROSW,    TSRosWGetType,    TSRosWSetType},
};
// clang-format on

static PetscBool Is(TS ts, const char type[])
{
  return !strcmp(LyapObjectType(ts), type);
}

const LyapMethod *LyapMethodOfType(TSType type)
{
  for (size_t i = 1; type && i < PETSC_STATIC_ARRAY_LENGTH(methods); i++)
    if (!strcmp(type, methods[i].type)) return &methods[i];
  return NULL;
}

PetscErrorCode LyapFindMethod(TS ts, const LyapMethod **method)
{
  PetscBool multirate = PETSC_FALSE;
  PetscErrorCode (*composed)(TS, Vec *);

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)ts, "LyapTSGetCandidate_C", &composed));
  *method = composed ? &methods[0] : LyapMethodOfType(LyapObjectType(ts));
  if (*method && (*method)->family == LYAP_METHOD_RK) PetscCall(TSRKGetMultirate(ts, &multirate));
  if (multirate || (!LYAP_KNOWS_EULER && Is(ts, TSEULER))) *method = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapRefuseMethod(TS ts, const char adaptor[])
{
  const char *type = LyapObjectType(ts);

  PetscFunctionBegin;
  PetscCheck(strcmp(type, TSRK) != 0, LyapComm(ts), PETSC_ERR_SUP,
             "-ts_rk_multirate never asks its adaptor, so -ts_adapt_type %s cannot test its steps: use plain rk",
             adaptor);
  PetscCheck(!Is(ts, TSEULER), LyapComm(ts), PETSC_ERR_SUP,
             "-ts_adapt_type %s does not know -ts_type euler in this version of PETSc: use -ts_type rk -ts_rk_type 1fe",
             adaptor);
  SETERRQ(LyapComm(ts), PETSC_ERR_SUP,
          "-ts_adapt_type %s cannot test and retry the steps of -ts_type %s: use rk, beuler, cn, theta, "
          "alpha, bdf, arkimex, rosw, glee, euler or ssp",
          adaptor, type);
}

PetscErrorCode LyapFindSlope(TS ts, const LyapMethod *method, PetscReal h, Vec candidate, LyapSlope *slope)
{
  PetscFunctionBegin;
  *slope = (LyapSlope){NULL, 0, 1};
  if (method->slope) PetscCall(method->slope(ts, h, candidate, slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapGetSubtype(TS ts, const char **name)
{
  PetscFunctionBegin;
  *name = NULL;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(subtypes); i++)
    if (Is(ts, subtypes[i].type)) PetscCall(subtypes[i].get(ts, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapCopyMethod(TS ts, TS copy)
{
  const char *name;
  PetscInt    stages;

  PetscFunctionBegin;
  PetscCall(TSSetType(copy, LyapObjectType(ts)));
  PetscCall(LyapGetSubtype(ts, &name));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(subtypes); i++)
    if (Is(ts, subtypes[i].type)) PetscCall(subtypes[i].set(copy, name));
  if (Is(ts, TSSSP)) {
    PetscCall(TSSSPGetNumStages(ts, &stages));
    PetscCall(TSSSPSetNumStages(copy, stages));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapGuessOrder(TS ts, PetscInt *order)
{
  PetscReal   theta = 0.5;
  const char *name;

  PetscFunctionBegin;
  PetscCall(LyapGetSubtype(ts, &name));
  if (Is(ts, TSBEULER) || Is(ts, TSTHETA)) PetscCall(TSThetaGetTheta(ts, &theta));
  *order = Is(ts, TSEULER) || theta != 0.5 || (Is(ts, TSGLEE) && !strcmp(name, TSGLEEi1)) ? 1 : 2;
  if (Is(ts, TSSSP)) *order = !strcmp(name, TSSSPRK104) ? 4 : !strcmp(name, TSSSPRKS3) ? 3 : 2;
  if (Is(ts, TSROSW)) *order = 3;
  if (Is(ts, TSBDF)) PetscCall(TSBDFGetOrder(ts, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapHasHistory(TS ts, const LyapMethod *method, PetscBool *has_history)
{
  PetscFunctionBegin;
  *has_history = method->has_history;
  if (method->family == LYAP_METHOD_RK)
    PetscCall(TSRKGetTableau(ts, NULL, NULL, NULL, NULL, NULL, NULL, NULL, has_history));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool LyapEstimatesError(TS ts, const LyapMethod *method)
{
  if (LyapTSOp(ts, evaluatewlte) || strcmp(LyapTSDefaultAdaptType(ts), TSADAPTNONE) != 0) return PETSC_TRUE;
  return method->family == LYAP_METHOD_COMPOSED && LyapTSOp(ts, evaluatestep);
}
