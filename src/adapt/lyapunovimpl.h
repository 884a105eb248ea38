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
} LyapMeasure;

/* What a TS type does around TSAdaptChoose(). */
typedef enum {
  LYAP_METHOD_UNKNOWN,
  LYAP_METHOD_RK,       /* solution is the candidate; goes back by subtraction, with the stages to hand */
  LYAP_METHOD_RESTORES, /* solution is the candidate; goes back to its own copy */
  LYAP_METHOD_ALPHA,    /* the same, and carries a slope from step to step */
  LYAP_METHOD_ARKIMEX,  /* solution is the candidate; goes back by subtraction */
  LYAP_METHOD_GLEE,     /* solution is the candidate; steps from a state of its own */
  LYAP_METHOD_SSP,      /* solution is the candidate, even at the stage check; never retries */
  LYAP_METHOD_BDF,      /* solution is the old state */
  LYAP_METHOD_EULER,    /* solution is the old state; never retries */
  LYAP_METHOD_TELLS     /* solution is the old state; composes LyapTSGetCandidate_C */
} LyapMethod;

/* The step in progress. */
typedef struct {
  TS          ts; /* NULL between steps */
  LyapMethod  method;
  LyapMeasure measure;
  PetscBool   have_start, have_noise;
  PetscReal   cap;
  PetscInt    rejections, rule_rejections;
  PetscInt    own_retries; /* since the method's step function was entered */
  PetscBool   retry;       /* the method was sent home, and the guard must call it again */
} LyapCurrent;

/* What the proposals remember; TSAdaptLyapunovGetState() saves all of it. */
typedef struct {
  PetscReal ceiling; /* no step is larger while wait > 0 */
  PetscInt  wait;    /* counts down with each accepted step, to below 0 */
  PetscInt  backoff; /* the last wait */
  PetscReal scale;   /* the first try or the largest accepted step */
  PetscReal stall;   /* grows while steps pass on rounding alone */
  PetscReal Vmax;
} LyapMemory;

typedef struct {
  LyapScalar      function, derivative, bound, cap, supply;
  LyapGradientFn *gradient;
  LyapHessianFn  *hessian;
  LyapMonitorFn  *monitor;
  void           *gradient_ctx, *hessian_ctx, *monitor_ctx;
  Vec             weights, equilibrium;
  Mat             P;

  PetscReal    lambda, floor, stop_value, stop_rate;
  LyapProposal proposal;
  PetscBool    let_through, floor_set, print, test_gradient;
  char        *base_type; /* NULL for the method's own */
  TSAdapt      base;

  LyapCurrent    step;
  LyapMemory     memory;
  LyapStatistics statistics;
  PetscBool      offered;
  LyapMeasure    offer;

  TS               guarded; /* the TS whose step the guard is running */
  PetscReal        accepted_step;
  PetscObjectId    left_id; /* the solution as the last step left it */
  PetscObjectState left_state;
  PetscErrorCode (*host_check)(TSAdapt, TS, PetscReal, Vec, PetscBool *);

  Vec  old;     /* the state at the start of the step, if the method overwrites it */
  Vec  work[4]; /* see LyapWork */
  SNES mass;    /* solves F(t, x, f) = G(t, x) for f */
} TSAdapt_Lyapunov;

typedef enum {
  LYAP_WORK_F,
  LYAP_WORK_G,
  LYAP_WORK_X,
  LYAP_WORK_E
} LyapWork;

#define LyapComm(obj) PetscObjectComm((PetscObject)(obj))

/* type.c */
TSAdapt_Lyapunov *LyapData(TSAdapt adapt); /* NULL for another type */
void              LyapForget(TSAdapt_Lyapunov *a);
PetscErrorCode    LyapFitVector(Vec like, Vec *v);
PetscErrorCode    LyapGetWork(TSAdapt_Lyapunov *a, Vec like, LyapWork which, Vec *v);

/* rule.c */
PetscErrorCode TSAdaptChoose_Lyapunov(TSAdapt, TS, PetscReal, PetscInt *, PetscReal *, PetscBool *, PetscReal *,
                                      PetscReal *, PetscReal *);

/* base.c */
const char    *LyapBaseType(const TSAdapt_Lyapunov *a, TS ts);
PetscErrorCode LyapBaseSetUp(TSAdapt adapt, TS ts);
PetscErrorCode LyapBaseChoose(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next, PetscBool *accept,
                              PetscReal wlte[3]);

/* proposal.c */
PetscReal      LyapProposeAfterRejection(TSAdapt adapt, PetscReal h, PetscReal usage);
PetscReal      LyapProposeAfterAcceptance(TSAdapt adapt, PetscReal h, PetscReal usage, PetscReal base);
PetscReal      LyapOnLadder(TSAdapt adapt, PetscReal h, PetscReal target);
PetscErrorCode LyapComputeCap(TSAdapt adapt, TS ts, Vec X, PetscReal *cap);

/* guard.c */
PetscErrorCode LyapAttach(TSAdapt adapt, TS ts);
PetscErrorCode LyapCheckStage(TSAdapt adapt, TS ts, PetscReal t, Vec Y, PetscBool *accept);
PetscErrorCode LyapGetStates(TSAdapt adapt, TS ts, Vec *old, Vec *candidate);
PetscErrorCode LyapGoBack(TSAdapt adapt, TS ts, PetscReal *next, PetscBool *accept);

/* function.c */
PetscErrorCode LyapComputeValue(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, PetscReal *V);
PetscErrorCode LyapComputeGradient(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec G);
PetscErrorCode LyapComputeCurvature(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec F, PetscReal r, PetscReal *q);
PetscErrorCode LyapComputeDifference(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, Vec F, PetscReal h,
                                     PetscReal *slope, PetscReal *noise);
PetscErrorCode LyapComputeNoise(TSAdapt_Lyapunov *a, TS ts, PetscReal t, Vec X, PetscReal V, PetscReal *noise);
PetscErrorCode LyapCheckSizes(TSAdapt_Lyapunov *a, Vec X);

/* measure.c */
PetscErrorCode LyapMeasureStart(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec F, PetscReal h, LyapMeasure *m);
PetscErrorCode LyapMeasureTry(TSAdapt adapt, TS ts, PetscReal h, Vec old, Vec candidate);

/* field.c */
PetscErrorCode LyapComputeField(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec *F);
