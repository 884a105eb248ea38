/* Private data of LyapTransport. Below, the files are listed from the top down, and each calls only later ones. Above
   them all are those of the public functions: object.c, settings.c, query.c, advance.c and state.c. */
#pragma once

#include <lyaptsadapt.h>
#include <lyaptstransport.h>
#include <petsc/private/tsimpl.h>
#include <petscdm.h>
#include "adapt/lyapunov/fused.h"
#include "smallgain/smallgain.h"
#include "parallel/reduction.h"
#include "parallel/target.h"
#include "kernel.h"

#define LYAP_MAX_BLOCK 4096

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
  PETSCHEADER(int);
  LyapCascade cascade;

  /* The model and the settings */
  PetscInt        n;
  PetscReal       length, speed, given_K, courant;
  LyapCurve       speed_function, inflow;
  LyapReaction    reaction;
  LyapReactionFn *b;
  void           *b_ctx;
  PetscBool       has_given_K, b_flushes, assemble;
  Vec             field;
  PetscInt        given_block;
  char            given_kernel[16];
  LyapRecorderFn *recorder;
  LyapPauseFn    *pause;
  void           *recorder_ctx, *pause_ctx;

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
  PetscReal         *w, *rate; /* for the local cells; rate is NULL at constant speed, and reaches into the halo */
  PetscInt           block;
  void              *memory; /* holds tile, w and rate */
  LyapTile          *tile;
  PetscReal         *edge, *scratch, *sums, *inflows, *P;
  LyapHalo           halo, next_halo, field_halo;
  LyapShare          share;
  LyapReduction     *reduction;

  /* Step sizes: what the host asked of the TS, told from what this object last left in it */
  PetscReal asked_dt, asked_max_dt, left_dt, max_dt;
  PetscBool fixed;

  /* Stepping */
  PetscBool advancing;
  PetscBool hooked; /* on some rank, a monitor or hook of the host sees each step of this advance */
  PetscErrorCode (*host_poststep)(TS);
  PetscInt       next_block, single_steps; /* length of the next block; steps to take singly first */
  LyapStateSums  start, candidate;         /* of the step of a PETSc method */
  PetscReal      proven_dt;                /* the last accepted step that was not shortened to land on a time */
  LyapOutcome    outcome;                  /* of the last proposal, or of the start of the step of a PETSc method */
  PetscReal      lag, previous_lag;
  PetscInt64     messages, reductions;
  uint64_t       host_mode;
  PetscBool      flushing;
  PetscErrorCode failure; /* of a callback on this rank, held until all ranks can learn of it */

  /* The Jacobian of an implicit method: shift + c_i/dz - g_i on the diagonal and -c_i/dz below it */
  PetscReal shift;
  Vec       g;
  Mat       J;
};

#define LyapComm(tr) PetscObjectComm((PetscObject)(tr))

static inline PetscReal LyapGridPoint(LyapTransport tr, PetscInt i) /* i counts from 0 */
{
  return (PetscReal)(i + 1) * tr->length / (PetscReal)tr->n;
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
PetscErrorCode LyapLimitSteps(LyapTransport tr, TSAdapt adapt, PetscBool retimed, PetscBool unlimited);
PetscErrorCode LyapCheckRetimedStep(LyapTransport tr, PetscReal h);
/* bound.c */
PetscErrorCode LyapFindBound(LyapTransport tr, PetscReal *K);
/* method.c */
PetscErrorCode LyapMethodValue(LyapTransport tr, PetscReal t, Vec X, PetscReal *V);
PetscErrorCode LyapMethodDerivative(LyapTransport tr, PetscReal t, Vec X, PetscReal *LfV);
PetscErrorCode LyapMeasureStepStart(LyapTransport tr);
PetscErrorCode LyapRecordMethodStep(LyapTransport tr);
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
PetscErrorCode LyapCheckStart(LyapTransport tr, Vec X, const LyapTransportStep *start, PetscBool over);
PetscErrorCode LyapMeasureState(LyapTransport tr, PetscReal t, Vec X, LyapStateSums *found);
PetscErrorCode LyapComputeLyapunov(LyapTransport tr, PetscReal t, Vec X, PetscReal *V, PetscReal *LfV);
PetscErrorCode LyapComputeRHS(LyapTransport tr, PetscReal inflow, Vec X, Vec F);
/* inflow.c */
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
PetscErrorCode LyapGetScheme(LyapTransport tr, PetscBool *smallgain, LyapVariant *variant);
PetscBool      LyapIsImplicit(TSType type);
PetscBool      LyapHasHooks(LyapTransport tr);
/* callbacks.c */
void      LyapFlush(LyapTransport tr, PetscBool on);
void      LyapCallReaction(int n, const double x[], const double z[], const double field[], double b[], void *ctx);
void      LyapEvaluateReaction(LyapTransport tr, PetscInt offset, int n, const PetscReal x[], const PetscReal field[],
                               PetscReal b[]);
PetscReal LyapEvaluateCurve(LyapTransport tr, LyapCurve curve, PetscReal s);

#define LyapFromCascade(pointer) ((LyapTransport)((char *)(pointer)-offsetof(struct _p_LyapTransport, cascade)))
