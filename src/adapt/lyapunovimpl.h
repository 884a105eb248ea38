/* Private data of the TSAdapt type lyapunov. */
#pragma once

#include <lyaptsadapt.h>
#include <petsc/private/tsimpl.h>
#include "package.h"

typedef struct {
  LyapScalarFn *f;
  void         *ctx;
} LyapScalar;

/* The numbers that the rule judges a try by. */
typedef struct {
  PetscReal V, LfV, supply, Vnext;
  PetscReal noise, rate_noise; /* bounds on the rounding errors of V and of L_f V */
  PetscReal reach;             /* in time, of the central difference that gave L_f V, or 0 */
} LyapMeasure;

typedef struct {
  PetscReal allowance; /* how far V may stay above its tangent: h (s - (1 - lambda) L_f V) */
  PetscReal slack;     /* rounding */
  PetscReal usage;     /* the share of both that the try used */
  PetscBool holds;
  PetscBool uphill;     /* the allowance is negative, so no small step can pass */
  PetscBool unresolved; /* the try fails by no more than the state's rounding or the solver's tolerance */
} LyapVerdict;

/* What becomes of a try; the first three accept it. */
typedef enum {
  LYAP_PASS,        /* the rule holds */
  LYAP_UNTESTED,    /* V is below the floor, or below what the arithmetic or the solver resolves */
  LYAP_LET_THROUGH, /* no smaller step would help, and the user wants to go on */
  LYAP_RETRY,
  LYAP_STOP
} LyapDecision;

/* What a TS type does around TSAdaptChoose(). */
typedef enum {
  LYAP_METHOD_UNKNOWN,
  LYAP_METHOD_RK,      /* solution is the candidate; goes back by subtraction, with the stages to hand */
  LYAP_METHOD_THETA,   /* solution is the candidate; goes back to its own copy */
  LYAP_METHOD_ROSW,    /* the same */
  LYAP_METHOD_ALPHA,   /* the same, and carries a slope from step to step */
  LYAP_METHOD_ARKIMEX, /* solution is the candidate; goes back by subtraction */
  LYAP_METHOD_GLEE,    /* solution is the candidate; steps from a state of its own */
  LYAP_METHOD_SSP,     /* solution is the candidate, even at the stage check; never retries */
  LYAP_METHOD_BDF,     /* solution is the old state */
  LYAP_METHOD_EULER,   /* solution is the old state; never retries */
  LYAP_METHOD_TELLS    /* solution is the old state; composes LyapTSGetCandidate_C */
} LyapMethod;

/* The step in progress. */
typedef struct {
  TS          ts; /* NULL between steps */
  LyapMethod  method;
  LyapMeasure measure;
  PetscBool   have_start, have_noise;
  PetscReal   cap;
  PetscInt    rejections, rule_rejections;
  PetscReal   leftover; /* see LyapNoteSolve() */
  PetscBool   retry;    /* the method was sent home, and the guard must call it again */
} LyapCurrent;

/* What the proposals remember; TSAdaptLyapunovGetState() saves all of it. */
typedef struct {
  PetscReal ceiling; /* no step is larger while wait > 0 */
  PetscInt  wait;    /* counts down with each accepted step, to below 0 */
  PetscInt  backoff; /* the last wait */
  PetscReal scale;   /* the largest accepted step; minus the first try until a step has passed clearly */
  PetscReal stall;   /* grows while steps pass on rounding alone; negative while failing steps are let through */
  PetscReal Vmax;
} LyapMemory;

typedef enum {
  LYAP_FILE_WEIGHTS,
  LYAP_FILE_MATRIX,
  LYAP_FILE_EQUILIBRIUM,
  LYAP_FILES
} LyapFile;

/* The parts of V that options have named. */
typedef struct {
  char     *name[LYAP_FILES];
  PetscReal value; /* of a constant equilibrium */
  PetscBool loaded;
} LyapFiles;

typedef enum {
  LYAP_WORK_F,
  LYAP_WORK_G,
  LYAP_WORK_X,
  LYAP_WORK_E,
  LYAP_WORK_SHAKEN,
  LYAP_WORK_VECTORS
} LyapWork;

/* The solver for f under a mass matrix, and the relative error that it may leave. */
typedef struct LyapMass LyapMass;
#define LYAP_MASS_TOLERANCE 1e-9

typedef struct {
  LyapScalar      function, derivative, bound, cap, supply;
  LyapGradientFn *gradient;
  LyapHessianFn  *hessian;
  LyapMonitorFn  *monitor;
  void           *gradient_ctx, *hessian_ctx, *monitor_ctx;
  Vec             weights, equilibrium;
  Mat             P;
  LyapFiles       files;

  PetscReal    lambda, floor, stop_value, stop_rate;
  LyapProposal proposal;
  PetscBool    let_through, floor_set, print, test_gradient;
  char        *base_type; /* NULL for the method's own */
  TSAdapt      base;
  LyapAPriori  apriori; /* off if its tolerance is 0 */
  PetscReal    apriori_start;
  PetscBool    apriori_warned;

  LyapCurrent    step;
  LyapMemory     memory;
  LyapStatistics statistics;
  PetscBool      offered;
  LyapMeasure    offer;
  PetscReal      noise; /* the rounding in V when it was last measured, or 0 */

  TS               guarded; /* the TS whose step the guard is running */
  TS               lifted;  /* a TS whose limit on rejections is lifted for a step that began without the guard */
  PetscReal        accepted_step;
  PetscObjectId    left_id; /* the solution as the last step left it */
  PetscObjectState left_state;
  PetscErrorCode (*host_check)(TSAdapt, TS, PetscReal, Vec, PetscBool *);

  Vec       old;                     /* the state at the start of the step, if the method overwrites it */
  Vec       work[LYAP_WORK_VECTORS]; /* each is made when first needed */
  LyapMass *mass;                    /* solves F(t, x, f) = G(t, x) for f */
} TSAdapt_Lyapunov;

#define LyapComm(obj) PetscObjectComm((PetscObject)(obj))

/* Opens a setter, which does nothing to an adaptor of another type, and declares its data. */
#define SETTER(adapt, a)                                                                                               \
  TSAdapt_Lyapunov *a;                                                                                                 \
  PetscFunctionBegin;                                                                                                  \
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);                                                                 \
  a = LyapData(adapt);                                                                                                 \
  if (!a) PetscFunctionReturn(PETSC_SUCCESS)

/* Opens a getter, which refuses an adaptor of another type. */
#define GETTER(adapt, a)                                                                                               \
  const TSAdapt_Lyapunov *a;                                                                                           \
  PetscFunctionBegin;                                                                                                  \
  PetscValidHeaderSpecific(adapt, TSADAPT_CLASSID, 1);                                                                 \
  a = LyapData(adapt);                                                                                                 \
  PetscCheck(a, LyapComm(adapt), PETSC_ERR_ARG_WRONG, "The TSAdapt is not of type lyapunov")

/* type.c */
void           LyapForget(TSAdapt_Lyapunov *a);
PetscErrorCode LyapFitVector(Vec like, Vec *v);
PetscErrorCode LyapGetWork(TSAdapt_Lyapunov *a, Vec like, LyapWork which, Vec *v);

/* rule.c */
PetscErrorCode TSAdaptChoose_Lyapunov(TSAdapt, TS, PetscReal, PetscInt *, PetscReal *, PetscBool *, PetscReal *,
                                      PetscReal *, PetscReal *);
LyapVerdict    LyapJudge(const LyapMeasure *m, PetscReal lambda, PetscReal h);
LyapDecision   LyapDecide(TSAdapt adapt, TS ts, PetscReal h, const LyapMeasure *m, const LyapVerdict *v);

/* NULL for an adaptor of another type. */
static inline TSAdapt_Lyapunov *LyapData(TSAdapt adapt)
{
  return adapt && adapt->ops->choose == TSAdaptChoose_Lyapunov ? adapt->data : NULL;
}

/* resolution.c */
PetscErrorCode LyapReview(TSAdapt adapt, TS ts, PetscReal h, Vec old, Vec candidate, LyapVerdict *v);
PetscErrorCode LyapNoteSolve(TSAdapt_Lyapunov *a, TS ts);
PetscErrorCode LyapShake(Vec X, PetscReal size, int seed, Vec Y);

/* apriori.c */
PetscErrorCode LyapAPrioriSetFromOptions(TSAdapt adapt, LyapOptionItems PetscOptionsObject);
PetscErrorCode LyapComputeAPriori(TSAdapt adapt, TS ts, PetscReal *h);

/* files.c */
PetscErrorCode LyapFilesSetFromOptions(TSAdapt adapt, LyapOptionItems PetscOptionsObject);
PetscErrorCode LyapFilesLoad(TSAdapt_Lyapunov *a, Vec X);

/* base.c */
const char    *LyapBaseType(const TSAdapt_Lyapunov *a, TS ts);
PetscErrorCode LyapBaseSetUp(TSAdapt adapt, TS ts);
PetscErrorCode LyapBaseChoose(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next, PetscBool *accept,
                              PetscReal *wlte, PetscReal *wltea, PetscReal *wlter);

/* proposal.c */
PetscReal      LyapProposeAfterRejection(TSAdapt adapt, PetscReal h, PetscReal usage);
PetscReal      LyapProposeAfterAcceptance(TSAdapt adapt, PetscReal h, PetscReal usage, PetscReal base);
PetscReal      LyapOnLadder(TSAdapt adapt, PetscReal h, PetscReal target);
PetscErrorCode LyapComputeCap(TSAdapt adapt, TS ts, Vec X, PetscReal *cap);

/* guard.c */
PetscErrorCode LyapGuard(TSAdapt adapt, TS ts);
void           LyapEndStep(TSAdapt_Lyapunov *a, TS ts);
PetscErrorCode LyapCheckStage(TSAdapt adapt, TS ts, PetscReal t, Vec Y, PetscBool *accept);
PetscErrorCode LyapGetStates(TSAdapt adapt, TS ts, Vec *old, Vec *candidate);
PetscErrorCode LyapGoBack(TSAdapt adapt, TS ts, PetscReal *next, PetscBool *accept);

/* function.c */
PetscErrorCode LyapComputeValue(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, PetscReal *V);
PetscErrorCode LyapComputeGradient(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec G);
PetscErrorCode LyapComputeCurvature(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec F, PetscReal r, PetscReal *q);
PetscErrorCode LyapComputeDifference(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec F, PetscReal h,
                                     LyapMeasure *m);
PetscErrorCode LyapFunctionSetUp(TSAdapt_Lyapunov *a, Vec X);
PetscErrorCode LyapCheckWeights(Vec weights);

/* measure.c */
PetscErrorCode LyapMeasureStart(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec F, PetscReal h, LyapMeasure *m);
PetscErrorCode LyapMeasureTry(TSAdapt adapt, TS ts, PetscReal h, Vec old, Vec candidate);

/* field.c */
PetscErrorCode LyapComputeField(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec *F);
PetscErrorCode LyapMassDestroy(LyapMass **mass);
