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
  PetscCall(SNESGetSolution(ts->snes, candidate));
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
  if (!ts->poststage) *slope = (LyapSlope){candidate, 1, h};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second stage is x + h a21 f(x), which gives h f to the rounding of x. */
static PetscErrorCode SlopeOfRK(TS ts, PetscReal h, Vec candidate, LyapSlope *slope)
{
  const PetscReal *A;
  PetscInt         s;
  Vec             *stages;

  PetscFunctionBegin;
  if (ts->poststage) PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(DMTSGetIFunction(ts->dm, &implicit, NULL));
  PetscCall(TSThetaGetEndpoint(ts, &endpoint));
  PetscCall(TSThetaGetTheta(ts, &theta));
  if (implicit || !endpoint || theta == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetRhs(ts->snes, &slope->S));
  if (slope->S) slope->scale = (1 - theta) / theta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

// clang-format off
#define YES PETSC_TRUE
#define NO  PETSC_FALSE
#define ROW(type, family, undo, retries, ...) \
  {type, LYAP_METHOD_##family, LYAP_UNDO_##undo, LYAP_RETRIES_##retries, __VA_ARGS__}
static const LyapMethod methods[] = {
  /*                                             loses carries has
      type       family    undo       retries    stage slope history candidate, slope */
  ROW(NULL,      COMPOSED, NOTHING,   ALWAYS,    NO,   NO,   NO,     CandidateOfComposed, NULL),
  ROW(TSRK,      RK,       SUBTRACT,  IF_FINITE, NO,   NO,   YES,    NULL, SlopeOfRK),
  ROW(TSEULER,   EULER,    NOTHING,   NEVER,     YES,  NO,   NO,     CandidateOfEuler, SlopeOfEuler),
  ROW(TSSSP,     SSP,      NOTHING,   NEVER,     YES,  NO,   NO,     NULL, NULL),
  ROW(TSGLEE,    GLEE,     OWN_STATE, ALWAYS,    NO,   YES,  YES,    NULL, NULL),
  ROW(TSARKIMEX, ARKIMEX,  SUBTRACT,  INEXACTLY, NO,   NO,   YES,    NULL, NULL),
  ROW("dirk",    ARKIMEX,  SUBTRACT,  INEXACTLY, NO,   NO,   YES,    NULL, NULL),
  ROW(TSTHETA,   THETA,    COPY,      ALWAYS,    NO,   NO,   YES,    NULL, SlopeOfTheta),
  ROW(TSBEULER,  THETA,    COPY,      ALWAYS,    NO,   NO,   YES,    NULL, SlopeOfTheta),
  ROW(TSCN,      THETA,    COPY,      ALWAYS,    NO,   NO,   YES,    NULL, SlopeOfTheta),
  ROW(TSROSW,    ROSW,     COPY,      ALWAYS,    YES,  NO,   YES,    NULL, NULL),
  ROW(TSALPHA,   ALPHA,    COPY,      ALWAYS,    YES,  YES,  YES,    NULL, NULL),
  ROW(TSBDF,     BDF,      NOTHING,   ALWAYS,    NO,   YES,  YES,    CandidateOfSolver, NULL),
};
// clang-format on

PetscErrorCode LyapFindMethod(TS ts, const LyapMethod **method)
{
  PetscBool multirate = PETSC_FALSE;
  PetscErrorCode (*composed)(TS, Vec *);

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)ts, "LyapTSGetCandidate_C", &composed));
  *method = composed ? &methods[0] : NULL;
  for (size_t i = 1; !*method && i < PETSC_STATIC_ARRAY_LENGTH(methods); i++)
    if (!strcmp(((PetscObject)ts)->type_name, methods[i].type)) *method = &methods[i];
  if (*method && (*method)->family == LYAP_METHOD_RK) PetscCall(TSRKGetMultirate(ts, &multirate));
  if (multirate) *method = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapRefuseMethod(TS ts, const char adaptor[])
{
  const char *type = ((PetscObject)ts)->type_name;

  PetscFunctionBegin;
  PetscCheck(strcmp(type, TSRK) != 0, LyapComm(ts), PETSC_ERR_SUP,
             "-ts_rk_multirate never asks its adaptor, so -ts_adapt_type %s cannot test its steps: use plain rk",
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

PetscErrorCode LyapHasHistory(TS ts, const LyapMethod *method, PetscBool *has_history)
{
  PetscFunctionBegin;
  *has_history = method->has_history;
  if (method->family == LYAP_METHOD_RK)
    PetscCall(TSRKGetTableau(ts, NULL, NULL, NULL, NULL, NULL, NULL, NULL, has_history));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A method with an embedded pair names a controller as its default. */
PetscBool LyapEstimatesError(TS ts, const LyapMethod *method)
{
  if (ts->ops->evaluatewlte || (ts->default_adapt_type && strcmp(ts->default_adapt_type, TSADAPTNONE) != 0))
    return PETSC_TRUE;
  return method->family == LYAP_METHOD_COMPOSED && ts->ops->evaluatestep;
}
