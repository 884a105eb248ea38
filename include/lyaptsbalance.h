/* Transport equations for fields x_1..x_F on a box in one to three dimensions,

       dx_i/dt + c_i(z, t) . grad x_i = D_i div grad x_i + b_i(x, z, t) x_i + s_i(x, z, t),

   or with div(c_i x_i) if conservative, by upwind discontinuous Galerkin of order 1 to 8. Every step is tested: against
   a Lyapunov function where one is certified on the grid, and by the rule "stable" elsewhere.

   Create the object, set the grid and the model, call LyapBalanceSetFromOptions(), fill the solution and advance.
   Fields and directions count from 0. Functions are collective unless they say otherwise. Objects and arrays returned
   by getters are borrowed. */
#pragma once

#include <lyaptssys.h>
#include <stdint.h>

typedef struct _p_LyapBalance *LyapBalance;

/* The TS type of the default explicit method: RK4, or SSP RK3 with bounds. It serves only a LyapBalance. */
#define TSBALANCE "balance"

#define LYAP_MAX_ORDER     8
#define LYAP_MAX_FIELDS    32
#define LYAP_MAX_INTEGRALS 16

/* The arguments of a term, at n points. What the term ignores, or may not use, can be NULL. */
typedef struct {
  PetscInt                n;
  PetscReal               t;
  const PetscReal        *z[3];     /* z[d][i] */
  const PetscReal *const *x;        /* x[field][i]; for b, s and integrands */
  const PetscReal        *outlet;   /* outlet[field], each field's value at the end where it leaves; for inflows */
  const PetscReal        *integral; /* integral[k], of the integrands over the domain; for inflows */
} LyapPoints;

typedef enum {
  LYAP_BY_FIELD,
  LYAP_BY_OUTLET,
  LYAP_BY_INTEGRAL
} LyapVariable;

/* value[i] = the term at point i. Not collective. It must be pointwise and free of side effects on its results: it is
   called on pieces of the grid, in any order, at some points twice, and for steps that are later discarded. */
typedef PetscErrorCode LyapPointsFn(const LyapPoints *points, PetscReal value[], void *ctx);
/* The same for its derivative by x[index], outlet[index] or integral[index]. */
typedef PetscErrorCode LyapDerivativeFn(const LyapPoints *points, LyapVariable by, PetscInt index, PetscReal value[],
                                        void *ctx);

/* Bits for LyapTerm.ignores. */
#define LYAP_FIELD(i)      (UINT64_C(1) << (i))
#define LYAP_FIELDS        UINT64_C(0xffffffff)
#define LYAP_TIME          (UINT64_C(1) << 32)
#define LYAP_COORDINATE(d) (UINT64_C(1) << (33 + (d)))
#define LYAP_COORDINATES   (UINT64_C(7) << 33)
#define LYAP_OUTLETS       (UINT64_C(1) << 36)
#define LYAP_INTEGRALS     (UINT64_C(1) << 37)

/* A coefficient of the equation: {.value = 2} is a constant, and {.function = F, .ctx = ctx} depends on everything
   that it may. The more a term is declared to ignore, the less it costs and the more can be certified. */
typedef struct {
  LyapPointsFn     *function;   /* NULL for a constant */
  LyapDerivativeFn *derivative; /* NULL for central differences */
  void             *ctx;
  PetscReal         value;   /* of a constant */
  uint64_t          ignores; /* the arguments that function does not depend on */
  PetscBool         affine;  /* it is affine in the fields, outlets and integrals */
} LyapTerm;

/* *next = the first time after t at which a term jumps or bends, or that a step must not pass over for another reason,
   such as a short pulse; INFINITY if there is none. Not collective; the same on every rank. */
typedef PetscErrorCode LyapBalanceBreakFn(PetscReal t, PetscReal *next, void *ctx);

/* One accepted step. */
typedef struct {
  PetscReal        t, dt;  /* start and size */
  PetscReal        V, LfV; /* at the start; with no certificate, V is half the integral of the squares of the fields */
  PetscReal        supply; /* the inflow's allowance in the rule lyapunov */
  const PetscReal *outlet; /* of each field at the start; NULL unless the domain is a line with two ends */
} LyapBalanceStep;
/* Sees each accepted step, but not the state. Must not communicate. */
typedef PetscErrorCode LyapBalanceRecorderFn(const LyapBalanceStep *step, void *ctx);
/* Called after the first step, every few steps, and at *until, the time that the advance is heading for. Once t has
   reached it, raising it makes the advance go on; setting it to t ends the advance at once. */
typedef PetscErrorCode LyapBalancePauseFn(LyapBalance b, PetscReal t, PetscReal *until, void *ctx);

/* What a balance object found and did. */
typedef struct {
  PetscInt    dimensions, fields, order;
  PetscInt    n[3];               /* points, rounded up to a multiple of the order; 1 beyond the dimensions */
  PetscInt    first[3], count[3]; /* this rank's box of points; it may be empty */
  PetscReal   length[3];
  PetscReal   courant_rate;    /* largest sum over directions of |c| n/length so far: times dt, a Courant number */
  PetscReal   max_dt;          /* the largest step of the method, as last found */
  const char *method;          /* such as "rk4", "ssp3" or "arkimex 4" */
  const char *rule;            /* the TSAdapt type that tests the steps */
  const char *kernel;          /* avx512, avx2 or portable */
  PetscInt64  evaluations;     /* of the right-hand side */
  PetscInt64  messages, bytes; /* that this rank has sent to its neighbours */
  PetscInt64  reductions;      /* collective operations while stepping */
} LyapBalanceInfo;

/* V = (1/2) sum of w (x - equilibrium)^2 over fields and points, with L_f V <= -2 sigma V + supply on this grid. */
typedef struct {
  PetscBool   found;
  PetscBool   proven; /* false if it rests on sampled bounds of a nonlinear term, so that sigma is an estimate */
  PetscReal   sigma;
  PetscReal   span;        /* largest weight over smallest, with each field in its own size */
  Vec         weights;     /* w, with the quadrature weights; NULL if none was found */
  Vec         equilibrium; /* NULL for 0 */
  const char *basis;       /* in words: what it rests on, or why there is none */
} LyapCertificate;

/* The integral of one field over the domain, and what has changed it since the first step. In conservative form,
   mass = initial + entered - left + produced + clipped; otherwise the rest is the integral of x div c. */
typedef struct {
  PetscReal mass, initial;
  PetscReal entered, left; /* through the faces where the flow enters and leaves */
  PetscReal produced;      /* by b x + s */
  PetscReal clipped;       /* added where an element's mean was outside the bounds */
} LyapBudget;

/* Defaults: one field, 1000 points on a length of 1, order 4, and every term 0. */
LYAP_EXTERN PetscErrorCode LyapBalanceCreate(MPI_Comm comm, LyapBalance *b);
LYAP_EXTERN PetscErrorCode LyapBalanceDestroy(LyapBalance *b);
/* The prefix of the object's options and of those of its TS. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetOptionsPrefix(LyapBalance b, const char prefix[]);
/* Reads -balance_n, -balance_length, -balance_order, -balance_cfl, -balance_step_tolerance, -balance_kernel,
   -balance_certify, -balance_assemble and the options of the TS. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetFromOptions(LyapBalance b);
LYAP_EXTERN PetscErrorCode LyapBalanceView(LyapBalance b, PetscViewer viewer);

/* The grid. It is fixed once the DM, the solution or the points have been asked for. Each n is rounded up to a multiple
   of the order, and there may be fewer elements than ranks. The box starts at 0. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetGrid(LyapBalance b, PetscInt dimensions, const PetscInt n[],
                                              const PetscReal length[]);
LYAP_EXTERN PetscErrorCode LyapBalanceSetOrder(LyapBalance b, PetscInt order);
LYAP_EXTERN PetscErrorCode LyapBalanceSetFieldCount(LyapBalance b, PetscInt fields);
LYAP_EXTERN PetscErrorCode LyapBalanceSetPeriodic(LyapBalance b, PetscBool periodic);
/* Unequal elements along a direction, by their elements + 1 faces, which ascend from 0 to the length and are the same
   on every rank; NULL for equal ones. It sets n, so set the grid and the order first: if they later ask for another
   count of elements or another length, those are equal. Any term may jump on a face at no loss of order. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetFaces(LyapBalance b, PetscInt direction, PetscInt elements,
                                               const PetscReal faces[]);
/* Also of equal elements; either result may be NULL. The faces hold until the grid is changed. Not collective. */
LYAP_EXTERN PetscErrorCode LyapBalanceGetFaces(LyapBalance b, PetscInt direction, PetscInt *elements,
                                               const PetscReal *faces[]);
/* A DMDA of elements, or a DMShell if some rank has none. An element's entries are x[field][j3][j2][j1]. */
LYAP_EXTERN PetscErrorCode LyapBalanceGetDM(LyapBalance b, DM *dm);
/* Fills z and dz, either of which may be NULL, with the points first..first+count-1 of a direction and their quadrature
   weights. Not collective once the grid is fixed. */
LYAP_EXTERN PetscErrorCode LyapBalanceGetPoints(LyapBalance b, PetscInt direction, PetscInt first, PetscInt count,
                                                PetscReal z[], PetscReal dz[]);

/* The model. It may be changed between advances. Terms are copied, and NULL stands for 0. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetConservative(LyapBalance b, PetscBool conservative);
/* One component of c, in z and t, of any sign. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetSpeed(LyapBalance b, PetscInt field, PetscInt direction, const LyapTerm *c);
/* All of c, multilinear between the values of a global Vec on the host's DMDA. That has the grid's dimensions and
   ranks, one component for each direction, any size and partition, and uniform coordinates that reach to within half a
   spacing of each face, or are periodic. The object keeps a reference. Change the Vec between advances or steps, on any
   ranks, but not in a recorder: no further call is needed, since its values are compared with a copy. Each change sets
   the operator up again and seeks a new certificate. NULL stands for 0.

   For a side L and a spacing h, the coordinates go from 0 to L for values at vertices; for values at the centres of
   cells they go from h/2 to L - h/2, or on a periodic DMDA to L + h/2. The interpolation is of second order, and its
   divergence is 0 only to O(h): use LyapBalanceSetConservative() to keep the mass, and a callback for a higher order
   or a staggered or stretched grid. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetVelocity(LyapBalance b, PetscInt field, Vec velocity);
/* A factor of a component of c, in t alone; NULL for 1. A speed that ignores t times a factor is evaluated only once.
 */
LYAP_EXTERN PetscErrorCode LyapBalanceSetSpeedFactor(LyapBalance b, PetscInt field, PetscInt direction,
                                                     const LyapTerm *factor);
/* b and s, in the fields, z and t. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetGrowth(LyapBalance b, PetscInt field, const LyapTerm *growth);
LYAP_EXTERN PetscErrorCode LyapBalanceSetSource(LyapBalance b, PetscInt field, const LyapTerm *source);
/* b = sum coefficients[k] x^k in the field itself, for k <= degree <= LYAP_MAX_DEGREE: the fastest form. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetPolynomial(LyapBalance b, PetscInt field, PetscInt degree,
                                                    const PetscReal coefficients[]);
/* The value wherever the flow enters, in z, t, the integrals and, in one dimension, the outlets. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetInflow(LyapBalance b, PetscInt field, const LyapTerm *inflow);
/* Terms in the fields, z and t, whose integrals over the domain the inflows receive at every stage. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetIntegrands(LyapBalance b, PetscInt count, const LyapTerm integrands[]);
/* D >= 0. Where the flow enters, the inflow sets the total flux (Danckwerts), or with dirichlet the value. Nothing
   diffuses through the other faces. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetDiffusion(LyapBalance b, PetscInt field, PetscReal D, PetscBool dirichlet);
/* Keeps the field within [low, high], and keeps its mass. Either may be infinite. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetBounds(LyapBalance b, PetscInt field, PetscReal low, PetscReal high);
/* Times that steps must land on; NULL for none. Without them, a pulse shorter than a step may be missed. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetBreaks(LyapBalance b, LyapBalanceBreakFn *next, void *ctx);
/* Says that the callbacks now give other values, so that what was stored of them, and the certificate, are stale. */
LYAP_EXTERN PetscErrorCode LyapBalanceTermsChanged(LyapBalance b);
/* Declares that the callbacks may run with subnormal numbers flushed to zero, which saves two switches of the
   floating-point mode for each call. By default they run in the host's mode. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetCallbacksFlush(LyapBalance b, PetscBool flush);

/* The largest step, as dt times the sum over directions of |c| n/length. By default an explicit method gets 0.9 of its
   stability limit, and TSBALANCE less where its error would exceed the grid's. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetCourant(LyapBalance b, PetscReal courant);
/* The error that the steps of any method may add over the run, relative to each field's largest value so far. By
   default it is 0, and they follow the grid's error, so that the order in space shows. The TS's own tolerances win. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetStepTolerance(LyapBalance b, PetscReal tolerance);
/* "avx512", "avx2" or "portable"; NULL (the default) for the widest that every rank's processor runs. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetKernel(LyapBalance b, const char name[]);
/* Whether to search for a certificate; true by default. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetCertify(LyapBalance b, PetscBool certify);
/* For implicit methods: assemble the Jacobian and leave the solver to PETSc, also where a scan could solve it. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetAssemble(LyapBalance b, PetscBool assemble);

/* The state, initially 0. The host may change it between advances. Within a pause, ask for it anew. */
LYAP_EXTERN PetscErrorCode LyapBalanceGetSolution(LyapBalance b, Vec *X);
/* Sets a field to the values of a term in z, at the TS's time. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetProfile(LyapBalance b, PetscInt field, const LyapTerm *x0);
/* Copies a field from or to an array for this rank's box of points, values[i3][i2][i1]. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetField(LyapBalance b, PetscInt field, const PetscReal values[]);
LYAP_EXTERN PetscErrorCode LyapBalanceGetField(LyapBalance b, PetscInt field, PetscReal values[]);
/* The time stepper, for its type, time, monitors and hooks. Unless a type is named, the library changes between
   TSBALANCE and an implicit one as the model is stiff; unless an adaptor is named, the certificate decides it. */
LYAP_EXTERN PetscErrorCode LyapBalanceGetTS(LyapBalance b, TS *ts);
/* Checks the model, limits the solution to its bounds, seeks the certificate, and chooses the method. The functions
   below call it when needed. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetUp(LyapBalance b);

/* Advances to exactly time t, unless the TS stops sooner. After LyapBalanceSetUp(), TSSolve() and TSStep() on the TS
   give the same bits, more slowly. */
LYAP_EXTERN PetscErrorCode LyapBalanceAdvance(LyapBalance b, PetscReal t);
/* Ways to follow an advance that cost little; NULL removes them. */
LYAP_EXTERN PetscErrorCode LyapBalanceSetRecorder(LyapBalance b, LyapBalanceRecorderFn *recorder, void *ctx);
LYAP_EXTERN PetscErrorCode LyapBalanceSetPause(LyapBalance b, LyapBalancePauseFn *pause, void *ctx);

/* Each result is on every rank. The outlet is the value at z = length, or at 0 if the flow leaves only there. */
LYAP_EXTERN PetscErrorCode LyapBalanceGetOutlet(LyapBalance b, PetscInt field, PetscReal *outlet);
LYAP_EXTERN PetscErrorCode LyapBalanceGetBudget(LyapBalance b, PetscInt field, LyapBudget *budget);
LYAP_EXTERN PetscErrorCode LyapBalanceGetRange(LyapBalance b, PetscInt field, PetscReal *min, PetscReal *max);
/* The largest |x| that the run has seen, which it looks for every few steps, or the largest |inflow| over the run. */
LYAP_EXTERN PetscErrorCode LyapBalanceGetPeak(LyapBalance b, PetscInt field, PetscReal *peak);
/* An estimate of the grid's largest error in the field: the first mode that an element lacks, from the differences of
   the top modes, plus what upwinding has damped so far. It is no bound. */
LYAP_EXTERN PetscErrorCode LyapBalanceEstimateError(LyapBalance b, PetscInt field, PetscReal *error);
/* The same for all fields, and the largest size of that mode alone, which tells how fast a refinement gains. */
LYAP_EXTERN PetscErrorCode LyapBalanceEstimateErrors(LyapBalance b, PetscReal error[], PetscReal mode[]);
/* V of the solution. */
LYAP_EXTERN PetscErrorCode LyapBalanceGetLyapunov(LyapBalance b, PetscReal *V);
LYAP_EXTERN PetscErrorCode LyapBalanceGetCertificate(LyapBalance b, LyapCertificate *certificate);
/* Fixes the grid, but does not set up: method, rule, kernel and the rates are known after LyapBalanceSetUp(). */
LYAP_EXTERN PetscErrorCode LyapBalanceGetInfo(LyapBalance b, LyapBalanceInfo *info);
/* The most bytes that a rank will need, from the grid's sizes, the model and the method, before the grid is built. A
   nonlinear reaction's stiffness is not known by then. */
LYAP_EXTERN PetscErrorCode LyapBalanceGetMemory(LyapBalance b, PetscReal *bytes);

/* The pieces, for a host's own TS. They seek no certificate. X and F are laid out as the solution. */
LYAP_EXTERN PetscErrorCode LyapBalanceComputeRHS(LyapBalance b, PetscReal t, Vec X, Vec F);
/* A preallocated matrix that the caller destroys, and dF/dx in it, with the couplings through the inflows. */
LYAP_EXTERN PetscErrorCode LyapBalanceCreateJacobian(LyapBalance b, Mat *J);
LYAP_EXTERN PetscErrorCode LyapBalanceComputeJacobian(LyapBalance b, PetscReal t, Vec X, Mat J);

/* All but the solution that a run needs to resume, under TSBALANCE bit for bit. To resume: give the run's initial
   solution, set up, give the saved solution, and then the state. */
#define LYAP_BALANCE_STATE_SIZE(fields) (56 + 8 * (fields))
LYAP_EXTERN PetscErrorCode LyapBalanceGetState(LyapBalance b, PetscReal state[]);
LYAP_EXTERN PetscErrorCode LyapBalanceSetState(LyapBalance b, const PetscReal state[]);
