/* The TSAdapt type "lyapunov". It accepts a step of size h from x to x+ only if

       V(x+) <= V(x) + lambda h L_f V(x) + h s(t, x)

   up to rounding, and the method's own error controller accepts it too. By default V = |x|^2 / 2 and s = 0.

   All functions are logically collective. As in PETSc, a setter does nothing to an adaptor of another type, and a
   getter refuses it. Callbacks are collective and must return the same numbers on every rank. */
#pragma once

#include <lyaptssys.h>

#define TSADAPTLYAPUNOV "lyapunov"

/* A try of the default or a weighted V costs one pass over three vectors and one reduction, and a step one copy of the
   state. An implicit form costs two evaluations of F and a second reduction, and a mass matrix a matrix-free Krylov
   solve (-ts_adapt_lyapunov_mass_ksp_*; GMRES to 1e-11); giving L_f V avoids both. f comes from the method's own
   stages under rk, euler and cn in right-hand side form, unless there is a TSSetPostStage() hook, and else from one
   evaluation. A method with a history pays two passes over the state, to notice the host's edits.

   The rule wraps the TS's step function and the adaptor's stage check, and hands both back when another adaptor is
   chosen. A TSAdapt is not told which TS it serves: if neither LyapTSUseRule() nor TSSetFromOptions() follows the last
   TSSetType() and TSAdaptSetType(), the rule joins in the middle of the first step. In PETSc 3.18 it then refuses ssp,
   and arkimex or glee with a stage check set afterwards; a failed solve before it has joined ends the run; and a type
   that never asks its adaptor goes unnoticed. */

/* How the size of the next try is chosen. After a rejection, growth waits for 2 to 64 steps. Predicted sizes aim at a
   margin of 0.1, and lie on a ladder with 8 rungs for each factor of 2, so that rounding in parallel sums does not
   change them. For a quadratic V the formula gives the largest step that passes; for a callback, the Hessian is
   sampled at four points of the step. The step is tested in any case. */
typedef enum {
  LYAP_PROPOSAL_PREDICT, /* from the share of the margin that the last try used */
  LYAP_PROPOSAL_HALVE,   /* halve after a rejection, double after a run of accepted steps */
  LYAP_PROPOSAL_FORMULA  /* explicit Euler only: h = -2 (1 - lambda) L_f V / max f' V'' f */
} LyapProposal;
LYAP_EXTERN const char *const LyapProposals[];

/* One try of a step, as a monitor sees it. */
typedef struct {
  PetscReal t, dt;    /* start and size */
  PetscReal V, LfV;   /* at the start */
  PetscReal supply;   /* s at the start */
  PetscReal Vnext;    /* V of the candidate */
  PetscReal margin;   /* unused share of the allowance: 1 if V fell by h L_f V, negative if the rule fails */
  PetscBool tested;   /* false for a step that is let through, or where V is not resolved */
  PetscBool accepted; /* by both the rule and the error controller */
} LyapStep;

/* Counts since step 0. TSReset() keeps them, and steps that TSRollBack() undoes stay counted. */
typedef struct {
  PetscInt64 tested;        /* accepted steps that satisfy the rule */
  PetscInt64 untested;      /* accepted steps below the floor, not resolved, or taken to locate an event */
  PetscInt64 let_through;   /* accepted steps where V is no Lyapunov function, or that break the rule */
  PetscInt64 rejected;      /* tries that the rule rejected */
  PetscInt64 rejected_base; /* tries that passed the rule and that the error controller rejected */
  PetscReal  min_margin;    /* smallest LyapStep.margin of a tested step */
} LyapStatistics;

/* The constants of the a-priori bound on the global error. They must hold in the ball |x| <= radius. */
typedef struct {
  PetscReal tolerance; /* the error stays below this for all time */
  PetscReal lipschitz; /* L, of the method's increment (x+ - x)/h as a function of x */
  PetscReal decay;     /* sigma: |x(t)| <= radius exp(-sigma t), and the steps decay at the rate lambda sigma */
  PetscReal radius;
  PetscReal constant; /* K: the error of one step is at most K h^(p+1) |x|; 0 gives Euler's L^2/2 for p = 1 */
  PetscInt  order;    /* p; 0 gives that of rk or euler */
} LyapAPriori;

/* A number that depends on the state: V, L_f V, a supply, a cap on the step, or a bound on the Hessian. */
typedef PetscErrorCode LyapScalarFn(TS ts, PetscReal t, Vec X, PetscReal *value, void *ctx);
/* G = the gradient of V at X. */
typedef PetscErrorCode LyapGradientFn(TS ts, PetscReal t, Vec X, Vec G, void *ctx);
/* HU = the Hessian of V at X, times U. */
typedef PetscErrorCode LyapHessianFn(TS ts, PetscReal t, Vec X, Vec U, Vec HU, void *ctx);
typedef PetscErrorCode LyapMonitorFn(TS ts, const LyapStep *step, void *ctx);

/* Registers the library, gives ts the rule and returns its adaptor (borrowed; adapt may be NULL). Call it after
   TSSetType() and before TSSetFromOptions(), so that options can still override it. */
LYAP_EXTERN PetscErrorCode LyapTSUseRule(TS ts, TSAdapt *adapt);

/* V as a callback; NULL returns to the quadratic V. Either drops the gradient, derivative and Hessian set before.
   With neither gradient nor derivative, L_f V comes from a central difference of V along f. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetFunction(TSAdapt adapt, LyapScalarFn *V, void *ctx);
/* The gradient of that V. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetGradient(TSAdapt adapt, LyapGradientFn *gradient, void *ctx);
/* L_f V of that V. It takes precedence over the gradient, and the rule then needs no right-hand side. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetDerivative(TSAdapt adapt, LyapScalarFn *LfV, void *ctx);

/* -ts_adapt_lyapunov_weights FILE: V = sum w_i e_i^2 / 2 with e = x - equilibrium and w >= 0; NULL gives unit weights.
   Replaces any other V. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetWeights(TSAdapt adapt, Vec weights);
/* -ts_adapt_lyapunov_matrix FILE: V = e' P e with e = x - equilibrium. Replaces any other V. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetMatrix(TSAdapt adapt, Mat P);
/* -ts_adapt_lyapunov_equilibrium FILE, -ts_adapt_lyapunov_equilibrium_value: the point at which the default, weighted
   or matrix V vanishes; NULL for 0. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetEquilibrium(TSAdapt adapt, Vec equilibrium);

/* For the proposal "formula" with a callback V: products with its Hessian, or a bound on the Hessian's norm between
   x and x + r f(x), where r is the largest step. The bound takes precedence. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetHessian(TSAdapt adapt, LyapHessianFn *hessian, void *ctx);
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetHessianBound(TSAdapt adapt, LyapScalarFn *bound, void *ctx);
/* A cap phi(t, x) > 0 on the step from x, such as the bound up to which an implicit stage has a unique solution. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetCap(TSAdapt adapt, LyapScalarFn *cap, void *ctx);
/* The supply s(t, x). It is evaluated for each try, whose size TSGetTimeStep() gives. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetSupply(TSAdapt adapt, LyapScalarFn *supply, void *ctx);

/* -ts_adapt_lyapunov_lambda: 0 < lambda < 1, default 0.5. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetLambda(TSAdapt adapt, PetscReal lambda);
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovGetLambda(TSAdapt adapt, PetscReal *lambda);
/* -ts_adapt_lyapunov_proposal: default predict. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetProposal(TSAdapt adapt, LyapProposal proposal);
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovGetProposal(TSAdapt adapt, LyapProposal *proposal);
/* -ts_adapt_lyapunov_base: the error controller that must accept too; NULL (the default) for the method's own. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetBase(TSAdapt adapt, TSAdaptType type);
/* -ts_adapt_lyapunov_growth_warning: warn once on stderr when the rule lengthens a step that no error controller
   watches. Default true; a program that wants the growth turns it off. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetGrowthWarning(TSAdapt adapt, PetscBool warn);
/* -ts_adapt_lyapunov_let_through: where L_f V > 0 or the step collapses, count the step and go on. V+ is still held
   below V + (2 - lambda) h L_f V, and after a collapse the step is the largest so far, or the error controller's. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetLetThrough(TSAdapt adapt, PetscBool let_through);
/* -ts_adapt_lyapunov_floor: the rule stands down while V stays below this share of its largest value. Default 0. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetFloor(TSAdapt adapt, PetscReal share);
/* -ts_adapt_lyapunov_stop_value, -ts_adapt_lyapunov_stop_rate: end the solve with TS_CONVERGED_USER once V < value
   or |L_f V| < rate. The defaults, PETSC_MIN_REAL and 0, never stop. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetStop(TSAdapt adapt, PetscReal value, PetscReal rate);

/* -ts_adapt_lyapunov_apriori_*: caps the step at (2L/K)^(1/p) exp(sigma t/p) (tolerance/(2 radius))^r, where
   r = (L/sigma + lambda)/(p lambda) and t counts from the next step or from step 0. Warns once on stderr if that means
   over 1e8 steps. NULL removes the cap. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetAPriori(TSAdapt adapt, const LyapAPriori *bound);

/* Calls monitor for each try; NULL removes it. -ts_adapt_lyapunov_monitor prints the same data. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetMonitor(TSAdapt adapt, LyapMonitorFn *monitor, void *ctx);
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovGetStatistics(TSAdapt adapt, LyapStatistics *statistics);

/* V and L_f V at any state of ts, as the rule computes them. Either result may be NULL. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovEvaluate(TSAdapt adapt, TS ts, PetscReal t, Vec X, PetscReal *V,
                                                   PetscReal *LfV);
/* Relative difference between the user's gradient or L_f V and differences of V at X; about 1e-8 or less if they
   agree. -ts_adapt_lyapunov_test_gradient prints it at each step. */
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovTestGradient(TSAdapt adapt, TS ts, PetscReal t, Vec X, PetscReal *error);

/* What the adaptor remembers from step to step, statistics included, for checkpoints. */
#define LYAP_ADAPT_STATE_SIZE 12
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovGetState(TSAdapt adapt, PetscReal state[LYAP_ADAPT_STATE_SIZE]);
LYAP_EXTERN PetscErrorCode TSAdaptLyapunovSetState(TSAdapt adapt, const PetscReal state[LYAP_ADAPT_STATE_SIZE]);
