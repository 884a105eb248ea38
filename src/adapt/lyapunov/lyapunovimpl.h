/* Private data of the TSAdapt type lyapunov. */
#pragma once

#include "adapt/adaptor.h"

typedef struct {
  LyapScalarFn *f;
  void         *ctx;
} LyapScalar;

/* The numbers that the rule judges a try by. */
typedef struct {
  PetscReal V, LfV, supply, Vnext;
  PetscReal noise, rate_noise; /* bounds on the rounding errors of V and of L_f V */
  PetscReal delta;             /* the half-width in time of the central difference that gave L_f V, or 0 */
} LyapMeasurement;

typedef struct {
  PetscReal allowance; /* how far V may stay above its tangent: h (s - (1 - lambda) L_f V) */
  PetscReal slack;     /* rounding */
  PetscReal usage;     /* the share of both that the try used */
  PetscBool holds;
  PetscBool uphill;     /* the allowance is negative, so no small step can pass */
  PetscBool turns;      /* V stops falling just ahead, which the steps would approach for ever */
  PetscBool unresolved; /* the try fails by no more than the state's rounding or the solver's tolerance */
} LyapVerdict;

/* What becomes of a try; the first three accept it. */
typedef enum {
  LYAP_PASS,        /* the rule holds */
  LYAP_UNTESTED,    /* V is below the floor, or below what the arithmetic or the solver resolves */
  LYAP_LET_THROUGH, /* no smaller step would help, and the user wants to go on */
  LYAP_RETRY,       /* the rule fails */
  LYAP_INACCURATE,  /* the error controller rejects it */
  LYAP_STOP
} LyapDecision;

/* The test of the step in progress. */
typedef struct {
  LyapMeasurement measure;
  PetscBool       have_start, have_noise;
  PetscReal       leftover; /* see LyapNoteSolve() */
} LyapCurrentTest;

#define LYAP_PROBATION 3

/* What the proposals remember; TSAdaptLyapunovGetState() saves all of it. */
typedef struct {
  PetscReal ceiling;   /* no step is larger while wait > 0 */
  PetscInt  wait;      /* counts down with each accepted step */
  PetscInt  probation; /* counts down after that; a rejection before it ends doubles the next wait */
  PetscInt  backoff;   /* the last wait */
  PetscReal scale;     /* the largest accepted step */
  PetscBool guessed;   /* no step has passed clearly yet, and scale is the first try */
  PetscReal stall;     /* grows while steps pass on rounding alone */
  PetscBool collapsed; /* the stall has reached its limit, and failing steps are let through */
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

typedef struct {
  LyapAdaptor core;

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
  PetscBool    let_through, floor_set, print, test_gradient, sees_every_entry;
  LyapAPriori  apriori; /* off if its tolerance is 0 */
  PetscReal    apriori_start;
  PetscBool    apriori_warned;

  LyapCurrentTest current;
  LyapMemory      memory;
  PetscBool       warn_growth, growth_warned;
  LyapMeasurement given; /* by a fused stepper, for the next try */
  PetscBool       have_given;
  PetscReal       noise; /* the rounding in V when it was last measured, or 0 */
} TSAdapt_Lyapunov;

/* NULL for an adaptor of another type. */
static inline TSAdapt_Lyapunov *LyapData(TSAdapt adapt)
{
  const LyapAdaptor *core = LyapGetAdaptor(adapt);

  return core && core->type->kind == LYAP_ADAPTOR_LYAPUNOV ? LyapAdaptData(adapt) : NULL;
}

/* In the order of the calls, below type.c and fused.c: a file calls only those below it. */

/* rule.c */
PetscErrorCode LyapBeginRule(TSAdapt adapt, TS ts, Vec X);
PetscErrorCode TSAdaptChoose_Lyapunov(TSAdapt, TS, PetscReal, PetscInt *, PetscReal *, PetscBool *, PetscReal *,
                                      PetscReal *, PetscReal *);

/* report.c */
PetscErrorCode LyapReportTry(const TSAdapt_Lyapunov *a, TS ts, PetscReal t, PetscReal h, const LyapMeasurement *m,
                             PetscReal usage, LyapDecision decision);
PetscErrorCode LyapExplainStop(TSAdapt adapt, TS ts, PetscReal h, Vec old, const LyapVerdict *v, char message[],
                               size_t size);

/* growth.c */
PetscReal      LyapLimitGrowth(const TSAdapt_Lyapunov *a, TS ts, PetscReal next);
PetscErrorCode LyapWarnOfGrowth(TSAdapt_Lyapunov *a, TS ts, PetscReal h);

/* proposal.c */
PetscReal      LyapProposeAfterRejection(TSAdapt adapt, PetscReal h, PetscReal usage);
PetscReal      LyapProposeAfterAcceptance(TSAdapt adapt, TS ts, PetscReal h, PetscReal usage, PetscReal base);
PetscErrorCode LyapComputeCap(TSAdapt adapt, TS ts, Vec X, PetscReal *cap);

/* apriori.c */
PetscErrorCode LyapAPrioriSetFromOptions(TSAdapt adapt, LyapOptionItems PetscOptionsObject);
PetscErrorCode LyapComputeAPriori(TSAdapt adapt, TS ts, PetscReal *h);

/* resolution.c */
PetscErrorCode LyapReview(TSAdapt adapt, TS ts, PetscReal h, Vec old, Vec candidate, LyapVerdict *v);
PetscErrorCode LyapNoteSolve(TSAdapt adapt, TS ts);

/* judge.c */
LyapVerdict  LyapJudge(const LyapMeasurement *m, PetscReal lambda, PetscReal h);
PetscBool    LyapStartIsFinite(const LyapMeasurement *m);
LyapDecision LyapDecide(TSAdapt adapt, PetscReal t, PetscReal h, const LyapMeasurement *m, const LyapVerdict *v);
void LyapCountStep(TSAdapt_Lyapunov *a, TS ts, const LyapMeasurement *m, const LyapVerdict *v, LyapDecision decision);
PetscBool LyapOutlivesCollapse(TSAdapt_Lyapunov *a, TS ts, PetscReal h, const LyapVerdict *v, LyapDecision decision);

/* measure.c */
PetscErrorCode LyapMeasureStart(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec F, PetscReal h, LyapMeasurement *m);
PetscErrorCode LyapMeasureTry(TSAdapt adapt, TS ts, PetscReal h, Vec old, Vec candidate);

/* setup.c */
PetscErrorCode LyapFunctionSetUp(TSAdapt_Lyapunov *a, Vec X);

/* files.c */
PetscErrorCode LyapFilesSetFromOptions(TSAdapt adapt, LyapOptionItems PetscOptionsObject);
PetscErrorCode LyapFilesLoad(TSAdapt_Lyapunov *a, Vec X);

/* interface.c */
PetscErrorCode LyapCheckType(TSAdapt adapt);

/* function.c */
PetscBool      LyapFunctionIsDefault(const TSAdapt_Lyapunov *a);
PetscErrorCode LyapComputeValue(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, PetscReal *V);
PetscErrorCode LyapComputeGradient(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec G);
PetscErrorCode LyapComputeCurvature(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec F, PetscReal r, PetscReal *q);
PetscErrorCode LyapComputeDifference(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec F, PetscReal h,
                                     LyapMeasurement *m);
PetscErrorCode LyapCheckWeights(Vec weights);
