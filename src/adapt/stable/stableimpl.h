/* Private data of the TSAdapt type stable. */
#pragma once

#include "adapt/adaptor.h"
#include "adapt/twin.h"
#include "speed.h"

/* The speed is measured twice. The weights bring out small fields, but they move with the state, so that an entry can
   grow unseen. */
enum {
  LYAP_WEIGHTED,
  LYAP_PLAIN,
  LYAP_NORMS
};

/* What the alarm remembers. */
typedef struct {
  PetscReal excess[LYAP_NORMS]; /* log of the factor by which the speed has outgrown its bound, over the latest steps */
  PetscReal tolerated;          /* further excess that false alarms have shown to be harmless */
  PetscReal calm;               /* the weighted speed squared when it last had no excess */
  PetscInt  pause;              /* steps for which the weighted speed raises no alarm */
  PetscInt  surveyed;           /* 1 once the modes have been consulted without an alarm */
  PetscInt  violent;            /* tries that blew up, and that the error controller rejected */
} LyapAlarm;

/* What is carried from step to step; TSAdaptStableGetState() saves all of it. */
typedef struct {
  PetscReal limit;   /* the largest step that is believed to be stable; infinite until a try has been rejected */
  PetscReal ceiling; /* the largest next step, which rises to the limit */
  PetscReal wanted;  /* the step that the host or its error controller asks for */
  PetscReal left;    /* the step that was left in the TS: any other has been set by the host */
  LyapAlarm alarm;
  PetscInt  wait; /* cut steps until the limit is estimated again */
  PetscInt  last_wait;
  PetscInt  reached;  /* the number of the next step */
  PetscInt  given_up; /* 1 once cut steps have proved hopeless */
} LyapStableMemory;

/* A try from old to candidate. g0 is g itself until it has been evaluated. */
typedef struct {
  PetscReal     h;
  Vec           old, candidate, g, gnext, g0;
  LyapSpeedSums sums[LYAP_NORMS];
  PetscReal     defect2[LYAP_NORMS]; /* |dx - h (g + g+)/2|^2 */
  PetscReal     excess[LYAP_NORMS];  /* with this try */
} LyapTry;

typedef PetscErrorCode LyapRHSFn(TS, PetscReal, Vec, Vec, void *);

/* The slopes g and g+ of the try. */
typedef struct {
  Vec        g, gnext;    /* the adaptor's own */
  Vec        first, last; /* where a first-same-as-last method keeps them */
  PetscBool  fsal;
  PetscBool  have_g, have_last;
  LyapRHSFn *rhs;      /* the host's, while the adaptor listens to it */
  PetscBool  own_call; /* the caller of the right-hand side is the adaptor, not the method */
  PetscReal  t, dt;    /* as the host's function saw them for gnext */
  PetscBool  kept;     /* gnext belongs to the state that the last step left */
  PetscBool  quiet;    /* and since then only TSSolve() and monitors have run */
  PetscBool  reuse;    /* gnext may serve as the first stage of this step */
  enum {
    LYAP_REUSE_UNCHECKED,
    LYAP_REUSE_EXACT,
    LYAP_REUSE_UNSAFE
  } trust;
} LyapSlopes;

/* What the closing line says. */
typedef struct {
  PetscInt64 cut;
  PetscReal  from;              /* the largest step that was wanted */
  PetscReal  shortest, longest; /* of those taken instead */
  PetscBool  said, said_short, said_given_up;
} LyapNotice;

typedef struct {
  LyapAdaptor          core;
  PetscReal            lambda;
  Vec                  weights;
  PetscBool            print, quiet;
  PetscBool            planned; /* the trajectory counts on the number of steps */
  LyapStableMonitorFn *monitor;
  void                *monitor_ctx;

  LyapStableMemory     memory;
  LyapStableStatistics statistics;
  LyapSlopes           slopes;
  LyapNotice           notice;
  PetscReal            asked;  /* the step that the TS held when this one began */
  const char          *reason; /* why the adaptor stands aside, if it knows the method */
} TSAdapt_Stable;

/* Estimated eigenvalues of the Jacobian of the explicit part. */
#define LYAP_MODES 10
typedef struct {
  int      n;
  LyapMode mode[LYAP_MODES]; /* the damping, at most 0, is the rate that the implicit part gives to it */
} LyapModes;

/* A point at which the Jacobian is probed. */
typedef struct {
  PetscReal t, h;
  Vec       X, G; /* the state and f there */
  Vec       seed; /* rich in the modes that are sought, or NULL */
} LyapJacobianPoint;

typedef struct {
  PetscBool unstable; /* a step of h amplifies a mode by more than the equation does */
  PetscReal limit;    /* a rung of the ladder up to which all modes are damped, with a margin; may be infinite */
  PetscReal gain;     /* the largest factor by which a step of h multiplies a mode that does not grow */
} LyapStepLimit;

/* The tolerances of a TS, entry by entry. */
typedef struct {
  const PetscScalar *atol, *rtol;
  PetscInt           atol_stride, rtol_stride; /* 0 for a scalar */
} LyapTolerances;

/* In the order of the calls: a file calls only those below it. */

/* choose.c */
PetscErrorCode TSAdaptChoose_Stable(TSAdapt, TS, PetscReal, PetscInt *, PetscReal *, PetscBool *, PetscReal *,
                                    PetscReal *, PetscReal *);
void           LyapStableForget(TSAdapt_Stable *a);
PetscErrorCode LyapStableBegin(TSAdapt adapt, TS ts, Vec X);
PetscErrorCode LyapStableCall(TSAdapt adapt, TS ts, LyapStepFn *step);

/* examine.c. *limit is the step to which an unstable try must be cut, or infinite. */
PetscErrorCode LyapMeasureSpeed(TSAdapt adapt, TS ts, LyapTry *trial);
PetscErrorCode LyapExamineTry(TSAdapt adapt, TS ts, LyapTry *trial, PetscReal *limit);
PetscErrorCode LyapExamineRejected(TSAdapt adapt, TS ts, const LyapTry *trial, PetscReal *limit);
void           LyapAlarmAccept(LyapAlarm *alarm, const LyapTry *trial);

/* report.c */
PetscErrorCode LyapStableMonitor(TSAdapt adapt, TS ts, PetscReal t, PetscReal h, const LyapSpeedSums *sums,
                                 PetscBool accepted);
void           LyapStableCountCut(TSAdapt_Stable *a, PetscReal h);
PetscErrorCode LyapStableSayCut(TSAdapt adapt, TS ts);
PetscErrorCode LyapStableSayGivenUp(TSAdapt adapt, TS ts);

/* limit.c. lowest is the floor of the factor by which a decaying mode must fall, for found->unstable. */
PetscErrorCode LyapFindStepLimit(TSAdapt adapt, TS ts, const LyapJacobianPoint *probe, PetscReal lowest,
                                 LyapStepLimit *found);

/* modes.c. *uneven: the tolerances weigh the entries unevenly. Without `weighted` they are ignored. */
PetscErrorCode LyapFindModes(TSAdapt adapt, TS ts, const LyapJacobianPoint *probe, PetscBool weighted, LyapModes *modes,
                             PetscBool *uneven);

/* slopes.c */
PetscErrorCode LyapSlopesBegin(TSAdapt adapt, TS ts, Vec X);
PetscErrorCode LyapSlopesListen(TSAdapt adapt, TS ts, LyapStepFn *step);
PetscErrorCode LyapSlopesGet(TSAdapt adapt, TS ts, PetscReal h, Vec old, Vec candidate, Vec *g, Vec *gnext);
PetscErrorCode LyapSlopesEvaluate(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec F);
PetscErrorCode LyapSlopesEvaluateExplicit(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec G);
PetscErrorCode LyapSlopesEvaluateImplicit(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec F);
PetscErrorCode LyapSlopesReset(LyapSlopes *slopes);

/* sums.c */
PetscErrorCode LyapFindSums(TS ts, Vec weights, PetscBool defect, LyapTry *trial);
PetscErrorCode LyapGetTolerances(TS ts, LyapTolerances *tolerances);
PetscErrorCode LyapRestoreTolerances(TS ts, LyapTolerances *tolerances);

/* previous.c. The type of PETSc's own that adapt had last, or that the command line names too; or NULL. */
PetscErrorCode LyapOverriddenType(TS ts, TSAdaptType *type);
PetscErrorCode LyapPreviousType(TSAdapt adapt, TSAdaptType *type);

/* NULL for an adaptor of another type. */
static inline TSAdapt_Stable *LyapStableData(TSAdapt adapt)
{
  const LyapAdaptor *a = LyapGetAdaptor(adapt);

  return a && a->type->kind == LYAP_ADAPTOR_STABLE ? LyapAdaptData(adapt) : NULL;
}

static inline PetscBool LyapIsCutting(const TSAdapt_Stable *a)
{
  return a->memory.ceiling < INFINITY;
}

static inline PetscBool LyapIsIMEX(const TSAdapt_Stable *a)
{
  return a->core.step.method->family == LYAP_METHOD_ARKIMEX;
}
