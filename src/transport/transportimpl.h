/* Private data of LyapTransport. Below, the files are listed from the top down, and each calls only later ones. Above
   them all are those of the public functions: object.c, settings.c, query.c, memory.c, advance.c and
   state.c. */
#pragma once

#include <lyaptsadapt.h>
#include <lyaptstransport.h>
#include <petscdm.h>
#include "adapt/lyapunov/fused.h"
#include "adapt/methods.h"
#include "smallgain/smallgain.h"
#include "parallel/reduction.h"
#include "parallel/target.h"
#include "range.h"
#include "kernel.h"

#define LYAP_MAX_BLOCK 4096
#define LYAP_SLICES    256 /* of the domain, in a survey */
#define LYAP_BANDS     32  /* of |x| */

typedef enum {
  LYAP_SCHEME_RETIMED,
  LYAP_SCHEME_LITERAL,
  LYAP_SCHEME_SWEEP,
  LYAP_SCHEME_EXPLICIT, /* one of PETSc's methods */
  LYAP_SCHEME_IMPLICIT
} LyapSchemeKind;

typedef enum {
  LYAP_WARNING_STEP  = 1,
  LYAP_WARNING_RANGE = 2,
  LYAP_WARNING_COVER = 4
} LyapWarning;

/* Where b is sampled: at one place, or at two in each slice. */
typedef struct {
  int       count;
  PetscReal z[2 * LYAP_SLICES];
} LyapPlaces;

/* The largest -x b' and -(b x)' on the values that the field can hold from a time on: |x| <= size. */
typedef struct {
  PetscReal from, size, feedback, loss;
} LyapBand;

typedef struct {
  int       count;
  LyapBand  bands[LYAP_BANDS];
  PetscReal rise; /* the most by which the negative part of b rises with |x| */
} LyapStiffness;

typedef struct {
  PetscReal     until;              /* the inflow has been sampled up to this time */
  LyapRange     inflow, data;       /* data: the state and the inflow together */
  LyapRange     reachable, sampled; /* the second has the data's end where the first has none */
  PetscReal     scale;              /* the power of ten nearest to the data */
  LyapPlaces    places;
  LyapStiffness stiffness;
} LyapSurvey;

typedef struct {
  PetscReal spacing, from, next, end; /* the first break in (from, end) is next */
  PetscReal t, h, mean;               /* of the last step that took the mean */
} LyapInflowMemory;

typedef struct {
  LyapCurveFn *f;
  void        *ctx;
} LyapCurve;

/* Copies of the cells just upstream of this rank. */
typedef struct {
  PetscReal   *values; /* `depth` of them, or as many as there are, ending at values[room] */
  PetscInt     depth, room;
  PetscBool    reusable; /* it belongs to the state that the last block left; the same on all ranks */
  MPI_Request *requests;
  PetscMPIInt  pending;
  PetscReal   *sent;
} LyapHalo;

/* For one block, rank r computes the n cells from first + r n instead of its own; n is 0 if it does not. */
typedef struct {
  PetscInt   first, n, rest;
  PetscReal *in, *out; /* `in` starts with room for a halo */
} LyapShare;

/* What the kernels found about a step. */
typedef struct {
  LyapTransportStep step;
  PetscReal         Vnext;
} LyapOutcome;

typedef struct {
  PetscBool known, over; /* over: b exceeds K */
  PetscReal t, V, LfV;
} LyapStateSums;

struct _p_LyapTransport {
  LYAP_OBJECT_HEADER;
  LyapCascade cascade;

  /* The model and the settings */
  PetscInt        n;
  PetscReal       length, speed, given_K, courant;
  LyapCurve       speed_function, inflow;
  LyapReaction    reaction;
  LyapReactionFn *b;
  void           *b_ctx;
  LyapBreakFn    *b_breaks, *inflow_breaks;
  LyapIntegralFn *inflow_integral;
  PetscReal       known_until;
  PetscBool       has_given_K, b_flushes, b_uniform, assemble;
  Vec             field;
  PetscInt        given_block;
  char            given_kernel[16];
  LyapRecorderFn *recorder;
  LyapPauseFn    *pause;
  LyapWarningFn  *warn;
  void           *recorder_ctx, *pause_ctx, *warn_ctx;
  PetscBool       has_handler;
  unsigned        warned; /* the LyapWarning flags so far */

  /* The grid */
  DM          dm;
  Vec         X;
  TS          ts;
  PetscInt    first, local;
  PetscMPIInt rank, size, tag;

  /* Found at set-up */
  PetscBool          ready;
  LyapTarget         target;
  const LyapKernels *kernels;
  PetscReal          dz, a; /* a = max(c)/dz */
  PetscReal          min_speed, max_speed, inlet_speed, K, sigma;
  LyapSurvey         survey;
  PetscReal          covered;  /* the length on which the weights are positive */
  PetscReal         *w, *rate; /* for the local cells; rate is NULL at constant speed, and reaches into the halo */
  PetscInt           block;
  void              *memory; /* holds tile, w and rate */
  LyapTile          *tile;
  PetscReal         *edge, *scratch, *sums, *inflows, *P;
  LyapHalo           halo, next_halo, field_halo;
  LyapShare          share;
  LyapReduction     *reduction;

  /* Step sizes: what the host asked of the TS, told from what this object last left in it */
  PetscReal asked_dt, asked_max_dt, left_dt, left_max_dt;
  PetscReal usual_dt, max_dt;  /* the largest step but for the reaction; and with it, at the end of the survey */
  PetscReal limit_until;       /* the time at which the reaction may allow a larger step */
  PetscBool fixed, keeps_step; /* the TS does not adapt; the reaction must not limit the step */
  PetscReal controller_scale, solver_scale; /* that the default tolerances were last given */

  /* Stepping */
  LyapSchemeKind    scheme;
  const LyapMethod *method; /* NULL for smallgain */
  PetscBool         advancing;
  PetscBool         paused; /* some rank has a pause */
  PetscBool         hooked; /* on some rank, a monitor or hook of the host sees each step of this advance */
  PetscErrorCode (*host_poststep)(TS);
  PetscInt         next_block, single_steps; /* length of the next block; steps to take singly first */
  LyapStateSums    start, candidate;         /* of the step of a PETSc method */
  PetscReal        proven_dt;                /* the last accepted step that was not shortened to land on a time */
  LyapOutcome      outcome;                  /* of the last proposal, or of the start of the step of a PETSc method */
  LyapInflowMemory inflow_memory;
  PetscObjectState left_state;      /* of X at the last review */
  PetscBool        edited, resumed; /* since then, the host has changed X on this rank; or has put a saved run back */
  void            *finished_span;   /* the TS's time span, while it is hidden from the TS */
  PetscReal        lag, previous_lag;
  PetscInt64       messages, reductions;
  uint64_t         host_mode;
  PetscBool        flushing;
  PetscErrorCode   failure; /* of a callback on this rank, held until all ranks can learn of it */

  /* The Jacobian of an implicit method: shift + c_i/dz - g_i on the diagonal and -c_i/dz below it */
  PetscReal shift;
  Vec       g;
  Mat       J;
};

static inline PetscReal LyapGridPoint(LyapTransport tr, PetscInt i) /* i counts from 0 */
{
  return (PetscReal)(i + 1) * tr->length / (PetscReal)tr->n;
}

static inline LyapRange LyapHull(LyapRange a, LyapRange b)
{
  return (LyapRange){fmin(a.low, b.low), fmax(a.high, b.high)};
}

static inline PetscBool LyapUsesPetscMethod(LyapTransport tr)
{
  return tr->scheme == LYAP_SCHEME_EXPLICIT || tr->scheme == LYAP_SCHEME_IMPLICIT;
}

/* Those of a b that is no polynomial are not known. */
static inline int LyapReactionFlops(LyapTransport tr)
{
  return tr->b ? 0 : 2 * tr->reaction.degree;
}

static inline PetscErrorCode LyapLogFlops(int64_t cells, int flops)
{
  return PetscLogFlops((PetscLogDouble)cells * flops);
}

/* K with room for rounding in b. */
static inline PetscReal LyapTolerantBound(LyapTransport tr)
{
  return tr->K + 1e-9 * (tr->K + tr->sigma);
}

/* setup.c */
PetscErrorCode LyapPrepareStepper(LyapTransport tr);
PetscErrorCode LyapDisconnect(LyapTransport tr);
/* tables.c */
PetscErrorCode LyapSetUpGrid(LyapTransport tr, const PetscInt ranges[]);
PetscErrorCode LyapBuildTables(LyapTransport tr);
PetscErrorCode LyapFreeTables(LyapTransport tr);
/* step_limit.c */
PetscErrorCode LyapLimitSteps(LyapTransport tr);
void           LyapUpdateStepLimit(LyapTransport tr);
PetscErrorCode LyapCheckRetimedStep(LyapTransport tr, PetscReal h);
/* fit.c */
PetscErrorCode LyapFitReaction(LyapTransport tr);
PetscErrorCode LyapFreeFit(LyapTransport tr);
/* tolerances.c */
PetscErrorCode LyapScaleTolerances(LyapTransport tr);
/* bound.c */
PetscErrorCode LyapFindBound(LyapTransport tr, PetscReal *K);
/* weights.c */
PetscErrorCode LyapBoundSuits(LyapTransport tr, PetscReal K, PetscBool *suits);
PetscErrorCode LyapTabulateWeights(LyapTransport tr);
/* survey.c */
PetscErrorCode LyapBeginSurvey(LyapTransport tr);
PetscErrorCode LyapReviewSurvey(LyapTransport tr, PetscReal until, PetscBool *changed);
/* reachable.c */
PetscErrorCode LyapChoosePlaces(LyapTransport tr, LyapRange range, LyapPlaces *places);
LyapRange      LyapReachable(LyapTransport tr, const LyapPlaces *places, LyapRange data);
/* stiffness.c */
const LyapBand *LyapBandAt(const LyapStiffness *stiffness, PetscReal t);
void LyapFindStiffness(LyapTransport tr, const LyapPlaces *places, LyapRange range, PetscReal fed, PetscReal t,
                       LyapStiffness *found);
/* method.c */
PetscErrorCode LyapMethodValue(LyapTransport tr, PetscReal t, Vec X, PetscReal *V);
PetscErrorCode LyapMethodDerivative(LyapTransport tr, PetscReal t, Vec X, PetscReal *LfV);
PetscErrorCode LyapMeasureStepStart(LyapTransport tr);
PetscErrorCode LyapRecordMethodStep(LyapTransport tr);
PetscErrorCode LyapRestartAtBreaks(LyapTransport tr);
/* jacobian.c */
PetscErrorCode LyapCreateJacobian(LyapTransport tr, Mat *J);
PetscErrorCode LyapAssembleJacobian(LyapTransport tr, Vec X, PetscReal shift, PetscReal sign, Mat J);
PetscErrorCode LyapUpdateJacobian(LyapTransport tr, Vec X, PetscReal shift, Mat J, Mat P);
PetscErrorCode LyapSetUpJacobian(LyapTransport tr);
PetscErrorCode LyapSetDefaultSolver(LyapTransport tr);
PetscErrorCode LyapDisconnectSolver(LyapTransport tr);
/* block.c */
PetscErrorCode LyapProposeExplicit(LyapTransport tr, PetscReal t, PetscReal h, Vec X, Vec Y);
PetscErrorCode LyapStepBlock(LyapCascade *cascade, TS ts, Vec Y, PetscBool *stepped);
PetscErrorCode LyapRecord(LyapTransport tr, PetscBool literal, const LyapTransportStep *step);
/* sweep.c */
PetscErrorCode LyapProposeSweep(LyapTransport tr, PetscReal t, PetscReal h, Vec X, Vec Y);
PetscErrorCode LyapSolveJacobian(LyapTransport tr, Vec R, Vec Y);
/* operator.c */
PetscErrorCode LyapCheckLayout(LyapTransport tr, Vec X, const char what[]);
PetscErrorCode LyapGetUpstream(LyapTransport tr, Vec X, PetscReal inflow, PetscReal *upstream);
PetscErrorCode LyapSumLocally(LyapTransport tr, PetscReal t, Vec X, PetscReal sums[3], const LyapRecurrence *sweep,
                              PetscReal B[]);
PetscErrorCode LyapWeighLocally(LyapTransport tr, const PetscReal x[], PetscReal *V);
PetscErrorCode LyapCheckStart(LyapTransport tr, Vec X, const LyapTransportStep *start, PetscBool over);
PetscErrorCode LyapMeasureState(LyapTransport tr, PetscReal t, Vec X, LyapStateSums *found);
PetscErrorCode LyapComputeLyapunov(LyapTransport tr, PetscReal t, Vec X, PetscReal *V, PetscReal *LfV);
PetscErrorCode LyapComputeRHS(LyapTransport tr, PetscReal inflow, Vec X, Vec F);
/* inflow.c */
PetscBool LyapStepTakesMean(LyapTransport tr, PetscReal t, PetscReal h);
PetscReal LyapStepInflow(LyapTransport tr, PetscReal t, PetscReal h, PetscReal at);
LyapRange LyapInflowRange(LyapTransport tr, PetscReal from, PetscReal to, PetscBool thorough);
PetscReal LyapSupply(LyapTransport tr, PetscReal u);
PetscReal LyapSupplyOver(LyapTransport tr, PetscReal t, PetscReal h);
/* share.c */
PetscErrorCode LyapShareOut(LyapTransport tr, PetscInt k, Vec X);
PetscErrorCode LyapShareBack(LyapTransport tr, Vec Y);
/* halo.c */
PetscErrorCode LyapHaloCreate(LyapTransport tr, PetscInt room, LyapHalo *halo);
PetscErrorCode LyapHaloDestroy(LyapHalo *halo);
PetscErrorCode LyapHaloBegin(LyapTransport tr, const PetscReal x[], PetscInt depth, LyapHalo *halo);
PetscErrorCode LyapHaloEnd(LyapHalo *halo);
PetscErrorCode LyapHaloExchange(LyapTransport tr, Vec X, PetscInt depth, LyapHalo *halo);
PetscErrorCode LyapHaloReuse(LyapTransport tr, Vec X, PetscInt depth, LyapHalo *halo, PetscReal *outdated);
PetscErrorCode LyapSum(LyapTransport tr, PetscReal sums[], PetscInt n);
/* scheme.c */
PetscErrorCode LyapFindScheme(LyapTransport tr);
PetscBool      LyapControlsError(LyapTransport tr);
PetscBool      LyapHasHooks(LyapTransport tr);
/* callbacks.c */
void      LyapFlush(LyapTransport tr, PetscBool on);
void      LyapCallReaction(int n, const double x[], const double z[], const double field[], double b[], void *ctx);
void      LyapEvaluateReaction(LyapTransport tr, PetscInt offset, int n, const PetscReal x[], const PetscReal field[],
                               PetscReal b[]);
void      LyapSampleReaction(LyapTransport tr, int n, PetscReal x, const PetscReal z[], PetscReal b[]);
void      LyapSampleCells(LyapTransport tr, PetscInt offset, int n, PetscReal x, PetscReal b[]);
PetscReal LyapEvaluateCurve(LyapTransport tr, LyapCurve curve, PetscReal s);
PetscErrorCode LyapWarn(LyapTransport tr, LyapWarning kind, const char format[], ...)
    __attribute__((format(printf, 3, 4)));

#define LyapFromCascade(pointer) ((LyapTransport)((char *)(pointer)-offsetof(struct _p_LyapTransport, cascade)))
