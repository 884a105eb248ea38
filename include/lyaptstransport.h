/* The transport problem

       x_t + c(z) x_z = b(x, z, field) x   on (0, L],     x(t, 0) = u(t),     c > 0,   b <= K,

   by upwind differences at z_i = i L/n, i = 1..n, with a Lyapunov function that holds on every grid.

   Create the object, set the model, call LyapTransportSetFromOptions(), fill the solution and advance. Functions are
   collective unless they say otherwise. Objects returned by getters are borrowed. A callback's error on one rank is
   returned on all. A TS that outlives its object has no equation, and a step on it is an error.

   With -log_view, LyapTables is the set-up, LyapKernel the explicit steps, LyapJudge the rule on a block of them,
   LyapSums V and L_f V of one state, LyapScan the implicit solves, LyapUpwind the right-hand side for PETSc's methods,
   and LyapExchange and LyapReduce the communication. Flops are those of constant speed, and of b if a polynomial. */
#pragma once

#include <lyaptssys.h>

typedef struct _p_LyapTransport *LyapTransport;

/* b[i] = b(x[i], z[i], field[i]) for i < n; field is NULL unless one is set. Not collective. It must be pointwise and
   have no side effect on its results: it is called on pieces of the grid, on copies of other ranks' points, and for
   steps that are later discarded. */
typedef PetscErrorCode LyapReactionFn(PetscInt n, const PetscReal x[], const PetscReal z[], const PetscReal field[],
                                      PetscReal b[], void *ctx);
/* A function of one variable: c(z), x0(z) or u(t). Not collective; the same on every rank. */
typedef PetscErrorCode LyapCurveFn(PetscReal s, PetscReal *value, void *ctx);

/* The first break of a function in (s, end), or end if there is none. Breaks are its jumps and kinks and, where it
   varies too fast for samples `spacing` apart, points that cut it into smooth pieces. Not collective. */
typedef PetscErrorCode LyapBreakFn(PetscReal s, PetscReal end, PetscReal spacing, PetscReal *next, void *ctx);
/* The integral of a function from a to b. Not collective. */
typedef PetscErrorCode LyapIntegralFn(PetscReal a, PetscReal b, PetscReal *integral, void *ctx);
/* Receives a warning, one sentence or two, on every rank. */
typedef PetscErrorCode LyapWarningFn(const char text[], void *ctx);

/* One accepted step. */
typedef struct {
  PetscReal t, dt;  /* start and size */
  PetscReal V, LfV; /* at the start */
  PetscReal supply; /* the inflow's allowance in the rule */
} LyapTransportStep;
/* Sees each accepted step, but not the state. Must not communicate. */
typedef PetscErrorCode LyapRecorderFn(const LyapTransportStep *step, void *ctx);
/* Called between blocks of steps, when the solution is that of time t. *until is the time that the advance is heading
   for. Once t has reached it, raising it makes the advance go on; setting it to t ends the advance at once. It may
   change the solution and the field, also on some ranks only. */
typedef PetscErrorCode LyapPauseFn(LyapTransport tr, PetscReal t, PetscReal *until, void *ctx);

/* What a transport object found and did. */
typedef struct {
  PetscInt    n;
  PetscReal   length, min_speed, max_speed;
  PetscReal   K, sigma;             /* b <= K, and L_f V <= -2 sigma V + c(z_1) u^2 / 2 */
  PetscReal   max_dt;               /* the largest step; the fixed one if the TS does not adapt */
  PetscReal   lag;                  /* variant literal: the TS's time less the time that the field belongs to */
  const char *kernel;               /* avx512, avx2 or portable */
  PetscInt    block;                /* most steps for one exchange and reduction */
  PetscInt64  messages, reductions; /* sent by this rank, and collective operations, while stepping */
} LyapTransportInfo;

/* Defaults: n = 1000, L = 1, c = 1, b = 0, u = 0, TS type smallgain with the rule. */
LYAP_EXTERN PetscErrorCode LyapTransportCreate(MPI_Comm comm, LyapTransport *tr);
LYAP_EXTERN PetscErrorCode LyapTransportDestroy(LyapTransport *tr);
/* The prefix of the object's options and of those of its TS. */
LYAP_EXTERN PetscErrorCode LyapTransportSetOptionsPrefix(LyapTransport tr, const char prefix[]);
/* Reads -transport_n, -transport_length, -transport_speed, -transport_bound, -transport_cfl, -transport_block,
   -transport_kernel, -transport_assemble, -transport_warn and the options of the TS. */
LYAP_EXTERN PetscErrorCode LyapTransportSetFromOptions(LyapTransport tr);
LYAP_EXTERN PetscErrorCode LyapTransportView(LyapTransport tr, PetscViewer viewer);

/* The object warns if a step that it must keep is too long for b, if the field leaves the range that the equation
   allows, or if V covers only part of the domain. By default the first warning goes to stderr. A handler receives the
   first of each kind instead. NULL, or -transport_warn false, silences them. */
LYAP_EXTERN PetscErrorCode LyapTransportSetWarningHandler(LyapTransport tr, LyapWarningFn *handler, void *ctx);

/* The grid. It is fixed once the DM or the solution has been asked for. n may be less than the number of ranks. */
LYAP_EXTERN PetscErrorCode LyapTransportSetSize(LyapTransport tr, PetscInt n);
LYAP_EXTERN PetscErrorCode LyapTransportSetLength(LyapTransport tr, PetscReal length);
/* Takes size and layout from the host's 1-D DMDA with one field. The DMDA and its callbacks are left alone. */
LYAP_EXTERN PetscErrorCode LyapTransportSetDM(LyapTransport tr, DM da);
LYAP_EXTERN PetscErrorCode LyapTransportGetDM(LyapTransport tr, DM *dm);

/* The model. It may be changed between advances. */
LYAP_EXTERN PetscErrorCode LyapTransportSetSpeed(LyapTransport tr, PetscReal c);
LYAP_EXTERN PetscErrorCode LyapTransportSetSpeedFunction(LyapTransport tr, LyapCurveFn *c, void *ctx);
/* b = sum coefficients[k] x^k for k <= degree <= LYAP_MAX_DEGREE: the fastest form. */
LYAP_EXTERN PetscErrorCode LyapTransportSetPolynomial(LyapTransport tr, PetscInt degree,
                                                      const PetscReal coefficients[]);
LYAP_EXTERN PetscErrorCode LyapTransportSetReaction(LyapTransport tr, LyapReactionFn *b, void *ctx);
/* Declares that the callback b may run with subnormal numbers flushed to zero, which saves two switches of the
   floating-point mode for each call. By default it runs in the host's mode. */
LYAP_EXTERN PetscErrorCode LyapTransportSetReactionFlushes(LyapTransport tr, PetscBool flushes);
/* Declares that the callback b depends on x alone. With `breaks`, which lists those of b in x and gets b's context,
   explicit steps on 10000 cells or more may also replace b by a piecewise polynomial that agrees with it to 1e-13.
   That pays for a b with exponentials, powers and the like. LyapTransportSetReaction() takes both back. */
LYAP_EXTERN PetscErrorCode LyapTransportSetReactionUniform(LyapTransport tr, LyapBreakFn *breaks);
/* A vector, laid out as the solution, whose entries b receives; NULL for none. Changes to it are seen at the next
   step. It needs LyapTransportSetBound(). */
LYAP_EXTERN PetscErrorCode LyapTransportSetField(LyapTransport tr, Vec field);
/* K >= 0 with b <= K. Without it, K is found by sampling b on the values that the initial state and the inflow up to
   the TS's end time can reach. That is done once, so a host whose state or inflow will grow should set it, unless b is
   largest at 0. Either way, a step that meets b > K is an error. */
LYAP_EXTERN PetscErrorCode LyapTransportSetBound(LyapTransport tr, PetscReal K);
/* u(t); NULL for 0. It is evaluated ahead of the solution, but never past the time being advanced to. */
LYAP_EXTERN PetscErrorCode LyapTransportSetInflow(LyapTransport tr, LyapCurveFn *u, void *ctx);
/* A step reads u at a few times, and so misses a pulse that is shorter than itself. Given the breaks of u, steps near
   one let in the integral of u instead; given only the integral, all steps do. Either may be NULL. They get u's
   context, and LyapTransportSetInflow() takes them back. */
LYAP_EXTERN PetscErrorCode LyapTransportSetInflowPulses(LyapTransport tr, LyapBreakFn *breaks,
                                                        LyapIntegralFn *integral);
/* Declares that u is already fixed up to the time t. It is then sampled once, at set-up, and not at each advance. */
LYAP_EXTERN PetscErrorCode LyapTransportSetInflowKnownUntil(LyapTransport tr, PetscReal t);

/* The largest step, as max(c) dt/dz. The default is 0.9 for explicit schemes, and dt = L/(1000 max(c)) for sweep and
   implicit ones; a step limit or step size given to the TS replaces the default. A stiff b lowers it, unless the
   variant is literal or the host has fixed the step. */
LYAP_EXTERN PetscErrorCode LyapTransportSetCourant(LyapTransport tr, PetscReal courant);
/* Most steps for one exchange and reduction, up to 4096; 0 (the default) chooses sqrt(2 latency/the time of a cell).
   Results do not depend on it. */
LYAP_EXTERN PetscErrorCode LyapTransportSetBlockLength(LyapTransport tr, PetscInt steps);
/* "avx512", "avx2" or "portable"; NULL (the default) for the widest that every rank's processor runs. */
LYAP_EXTERN PetscErrorCode LyapTransportSetKernel(LyapTransport tr, const char name[]);
/* For implicit methods: assemble the Jacobian and leave the solver to PETSc, instead of solving it by a scan. */
LYAP_EXTERN PetscErrorCode LyapTransportSetAssemble(LyapTransport tr, PetscBool assemble);

/* The state, initially 0. The host may change it between advances. */
LYAP_EXTERN PetscErrorCode LyapTransportGetSolution(LyapTransport tr, Vec *X);
/* Sets x_i = x0(z_i). */
LYAP_EXTERN PetscErrorCode LyapTransportSetProfile(LyapTransport tr, LyapCurveFn *x0, void *ctx);
/* The time stepper, for its type, time, monitors and hooks. */
LYAP_EXTERN PetscErrorCode LyapTransportGetTS(LyapTransport tr, TS *ts);
/* Checks the model, finds K and readies the TS. The functions below call it when needed. */
LYAP_EXTERN PetscErrorCode LyapTransportSetUp(LyapTransport tr);

/* Advances to exactly time t, unless the TS stops sooner. It takes steps in blocks whenever no monitor, event or hook
   could tell. TSSolve() and TSStep() on the TS give the same bits, one step at a time. It fills the TS's time span.
   With no limit on the steps, a counter that is about to overflow starts again.

   Each advance finds the step that the reaction allows and the scale of the tolerances, from the state and the inflow
   to come, and ends by checking the field against the range that the equation allows. TSSolve() keeps what the set-up
   found. A b that takes a field gets neither limit nor check. */
LYAP_EXTERN PetscErrorCode LyapTransportAdvance(LyapTransport tr, PetscReal t);
/* Ways to follow an advance that keep its blocks; NULL removes them. */
LYAP_EXTERN PetscErrorCode LyapTransportSetRecorder(LyapTransport tr, LyapRecorderFn *recorder, void *ctx);
LYAP_EXTERN PetscErrorCode LyapTransportSetPause(LyapTransport tr, LyapPauseFn *pause, void *ctx);

/* x_n, and dz sum x_i, on every rank. */
LYAP_EXTERN PetscErrorCode LyapTransportGetOutflow(LyapTransport tr, PetscReal *outflow);
LYAP_EXTERN PetscErrorCode LyapTransportGetMass(LyapTransport tr, PetscReal *mass);
/* V of the solution. */
LYAP_EXTERN PetscErrorCode LyapTransportGetLyapunov(LyapTransport tr, PetscReal *V);
LYAP_EXTERN PetscErrorCode LyapTransportGetInfo(LyapTransport tr, LyapTransportInfo *info);
/* The most bytes that a run will need for each cell, from the model and the method, before anything is allocated. */
LYAP_EXTERN PetscErrorCode LyapTransportGetBytesPerCell(LyapTransport tr, PetscReal *bytes);

/* The range that the equation allows for the data seen so far, which may be infinite, and the length from the inlet
   that V covers. Any result may be NULL. */
LYAP_EXTERN PetscErrorCode LyapTransportGetGuarantees(LyapTransport tr, PetscReal *low, PetscReal *high,
                                                      PetscReal *covered);

/* The pieces, for a host's own TS. X and F are laid out as the solution.
   F_i = c_i (x_{i-1} - x_i)/dz + b_i x_i with x_0 = u(t). */
LYAP_EXTERN PetscErrorCode LyapTransportComputeRHS(LyapTransport tr, PetscReal t, Vec X, Vec F);
/* A preallocated matrix that the caller destroys, and dF/dx in it. */
LYAP_EXTERN PetscErrorCode LyapTransportCreateJacobian(LyapTransport tr, Mat *J);
LYAP_EXTERN PetscErrorCode LyapTransportComputeJacobian(LyapTransport tr, Vec X, Mat J);
/* V = dz sum w_i x_i^2 / 2 and its derivative along F, in one reduction. Either result may be NULL. */
LYAP_EXTERN PetscErrorCode LyapTransportComputeLyapunov(LyapTransport tr, PetscReal t, Vec X, PetscReal *V,
                                                        PetscReal *LfV);

/* All but the solution that a run needs to resume bit for bit: time, step, counts, lag and the adaptor's memory. */
#define LYAP_TRANSPORT_STATE_SIZE 18
LYAP_EXTERN PetscErrorCode LyapTransportGetState(LyapTransport tr, PetscReal state[LYAP_TRANSPORT_STATE_SIZE]);
LYAP_EXTERN PetscErrorCode LyapTransportSetState(LyapTransport tr, const PetscReal state[LYAP_TRANSPORT_STATE_SIZE]);
