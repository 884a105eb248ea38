/* Private data of LyapBalance.

   Take a line of nodes in an element of width H, with w, D and l_j from the Basis. x_L and x_R are its own values on
   the faces, y_L and y_R those across them (the neighbour's, or the inflow), and c_L and c_R the speeds there. The
   upwind values are X_L = y_L if c_L > 0, X_R = y_R if c_R < 0, and otherwise its own. The advection is

     (H/2) x_j' = -c_j (D x)_j + [l_j(-1) c_L (X_L - x_L) - l_j(1) c_R (X_R - x_R)]/w_j

   or, if conservative, with F = c X on each face,

     (H/2) x_j' = [sum_k w_k D_kj c_k x_k + l_j(-1) F_L - l_j(1) F_R]/w_j.

   These can be unstable where c changes by more than a factor 2 within an element. So in one dimension the first has
   c_j in place of c_L and c_R; and in the second, unless the field diffuses, F between elements is the face value of
   the polynomial through c_k x_k in the upwind one, or 0 if the speed on the face is. They are then x_t/c + x_z = 0 and
   (c x)_t/c + (c x)_z = 0, which are stable for any speed of one sign. In more dimensions that would be unstable for
   a flow that turns.

   With d(v; a, b)_j = (2/H) [-sum_k w_k D_kj v_k - l_j(-1) a + l_j(1) b]/w_j, the diffusion is D d(q; q_L, q of the
   right neighbour at its left face) with q = d(x; y_L, x_R). On a face of the domain x takes the element's own value
   and q is 0. With dirichlet, where the flow enters, x takes the inflow u instead, and q is q_L on a low face and q_R +
   order (u - x_R)/H on a high one. */
#pragma once

#include <petsc/private/petscimpl.h>
#include "equation.h"
#include "grid.h"
#include "package.h"
#include "parallel/reduction.h"

typedef struct Operator   Operator;   /* the right-hand side on tiles */
typedef struct Stepper    Stepper;    /* the method TSBALANCE */
typedef struct Methods    Methods;    /* what PETSc's methods need */
typedef struct Supply     Supply;     /* how a certificate prices the inflow */
typedef struct Velocities Velocities; /* the host's Vecs that speeds come from */

/* Bounds on the spectral radii of the parts of the Jacobian, as last found; the same on every rank. */
typedef struct {
  PetscReal courant;   /* the largest sum over directions of |c| order/H; RK4 is stable to dt = rk4_limit/courant */
  PetscReal diffusion; /* RK4 is stable to dt = 2.785/diffusion */
  PetscReal reaction;  /* over the solution and the inflow */
} Rates;

/* Of one field. The estimates of the error are absolute, and the same on every rank, to the bit for the largest. */
typedef struct {
  PetscReal min, max;
  PetscReal largest, mean; /* the first missing mode, over the domain */
  PetscReal kink;          /* the error is this many times those two: 1 unless they sit on a kink */
  PetscReal damping;       /* the rate at which upwinding adds to the error */
} Resolution;

/* Near 1 at a jump, whose missing mode is about 0.3 order^(-5/2) of its height; near 0 for a resolved field. */
static inline PetscReal ResolutionJumpShare(const Resolution *r, int order)
{
  return r->max > r->min ? PetscMin(r->largest / (0.3 * pow(order, -2.5) * (r->max - r->min)), 1) : 0;
}

/* This rank's share of the rates, or of the amounts, by which one field's mass changes. */
typedef struct {
  PetscReal entered, left, produced, clipped;
} Turnover;

/* What is kept of each field over a run, and saved with the state. */
typedef struct {
  Turnover  turnover; /* this rank's share */
  PetscReal initial;  /* mass */
  PetscReal scale;    /* the largest |x| or |inflow| so far; 0 while there has been none */
  PetscReal damped;   /* the integral of Resolution.damping over time */
} Account;

struct _p_LyapBalance {
  PETSCHEADER(int);
  Grid     grid;
  Equation equation;

  PetscReal courant, step_tolerance; /* 0 for the default */
  char     *kernel_name;
  PetscBool certify, assemble, callbacks_flush;
  PetscBool type_named, adapt_named; /* the user chose the TS's type, or its adaptor's */
  PetscReal named_dt;                /* the user's step, or 0 */

  DM  dm;
  Vec X;
  TS  ts;

  LyapReduction *reduction;
  PetscMPIInt    tag[2]; /* of values that travel down and up */

  PetscBool ready;   /* set up, and no term has changed since */
  PetscReal horizon; /* the length of the run: to the TS's end time, or else of the first advance or a crossing */
  Rates     rates;
  PetscReal max_dt;
  PetscReal fastest;                         /* the largest rates.courant so far */
  PetscBool horizon_guessed;                 /* nothing told of it */
  PetscReal next_break;                      /* stale unless it is after the time */
  PetscBool chosen, advancing, from_options; /* chosen: the method has been */
  char      rule[16];                        /* the adaptor's type, as this object left it */
  PetscObjectState analysed;                 /* of X, when it was set up */
  char             method[64];
  Account          account[LYAP_MAX_FIELDS];
  LyapCertificate  certificate;
  char             basis[512];   /* holds certificate.basis */
  PetscBool        tests_with_V; /* steps can be tested against the certificate: the span is small, the supply known */

  Operator   *op;
  Stepper    *stepper;
  Methods    *methods;
  Supply     *supply;
  Velocities *velocities; /* NULL unless the host has given one */

  LyapBalanceRecorderFn *recorder;
  LyapBalancePauseFn    *pause;
  void                  *recorder_ctx, *pause_ctx;
  PetscInt64             evaluations, messages, bytes, reductions;
};

#define BalanceComm(b) PetscObjectComm((PetscObject)(b))

static inline PetscErrorCode BalanceCheckField(LyapBalance b, PetscInt field)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  PetscCheck(field >= 0 && field < b->equation.fields, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "There is no field %" PetscInt_FMT " among the %" PetscInt_FMT
             " of LyapBalanceSetFieldCount(); they count from 0",
             field, b->equation.fields);
  PetscFunctionReturn(PETSC_SUCCESS);
}
