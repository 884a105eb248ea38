/* What every method shares: the system that it steps, the user's wishes, and what is known of the run so far. */
#pragma once

#include "balance/space/vectors.h"
#include "certificate/types.h"
#include "package.h"

#define RK4_REAL_LIMIT    2.785
#define MAX_PEAKS         64
#define METHOD_STATE_SIZE 17 /* numbers that a method saves for a restart */

/* What is kept of each field over a run, and saved with the state. */
typedef struct {
  Turnover  turnover; /* this rank's share */
  PetscReal initial;  /* mass */
  PetscReal scale;    /* the largest |x| or |inflow| so far; 0 while there has been none */
  PetscReal damped;   /* the integral of FieldResolution.damping over time */
} Account;

/* See clipping.h. */
typedef struct {
  uint64_t  kept;                    /* the fields that the equation keeps from falling below 0 */
  PetscBool runs_away;               /* an undershoot of one of them would */
  PetscBool in_use;                  /* the reactions see them clipped */
  PetscReal lowest[LYAP_MAX_FIELDS]; /* their undershoots, as the library left them */
} FieldSigns;

/* See controller.h. */
typedef struct {
  PetscReal accurate;                   /* the largest step whose error is within the tolerance */
  PetscInt  due, interval;              /* steps until the next comparison, and between the last two */
  PetscReal checked_at;                 /* the time of the last survey */
  PetscReal measured_h, measured_error; /* of the last comparison; the error is the largest over a field's scale */
  PetscBool on_peak;        /* the last step moved a value on one of peaks.h, so that this one is compared */
  PetscInt  measured_field; /* which had that error */
} Controller;

/* See peaks.h. */
typedef struct {
  PetscInt  field;
  PetscReal low, high, width; /* its feet, and its width at half its height */
} NarrowPeak;

typedef struct {
  PetscBool  possible;
  PetscReal  start, size[LYAP_MAX_FIELDS]; /* of the run, and of each field in its last search */
  int        count;
  NarrowPeak peak[MAX_PEAKS];
} NarrowPeaks;

typedef struct {
  /* Borrowed. */
  MPI_Comm    comm;
  const Grid *grid;
  Equation   *equation;
  Counters   *counters;
  TS          ts;
  Vec         X;

  Operator   *op;
  Certificate certificate;

  /* The user's. */
  PetscReal courant, step_tolerance, named_dt; /* 0 for the default */
  PetscBool type_named, adapt_named;           /* the TS's type, or its adaptor's */
  PetscBool assemble, from_options;
  PetscBool leads, follows; /* see follow.h; a follower's named_dt is that of its next step */

  PetscReal   horizon;    /* the length of the run: to the TS's end time, or else of the first advance or a crossing */
  Rates       rates;      /* as the method last found them */
  Rates       mean_rates; /* were all elements of the mean width; only if they are not */
  PetscReal   max_dt;
  PetscReal   fastest;    /* the largest rates.courant so far */
  PetscReal   next_break; /* stale unless it is after the time */
  char        rule[16];   /* the adaptor's type, as the library left it */
  char        method[64];
  Account     account[LYAP_MAX_FIELDS];
  PetscReal   expected[LYAP_MAX_FIELDS];    /* a size that each field is likely to reach, or 0 */
  PetscReal   regrowth[LYAP_MAX_FIELDS];    /* the logarithm of the factor by which a small field may grow by itself */
  PetscReal   local_error[LYAP_MAX_FIELDS]; /* of the last step, if the run leads */
  Controller  controller;
  NarrowPeaks peaks;
  FieldSigns  signs;
} Integration;

#define NO_ADJOINT_MESSAGE "TSAdjointSolve() does not serve -ts_type %s: name rk, beuler, cn or theta"

/* The horizon of a run whose first advance heads for `end`, which may be infinite; or 0 if nothing tells. */
PetscReal IntegrationHorizon(const Integration *run, PetscReal courant, PetscReal end);
/* Whether any reaction is not affine in the fields. */
PetscBool ReactsNonlinearly(const Equation *equation);

/* The points along the longest direction, at its finest spacing. Over a Courant rate, that is the time of a crossing.
 */
PetscReal IntegrationPoints(const Integration *run);
/* The steps that RK4 needs to be stable over that time. */
PetscReal IntegrationExplicitSteps(const Integration *run, PetscReal time);

/* Whether entry i of a tile belongs to an element. */
static inline PetscBool IsNode(const Tiles *tiles, const Tile *tile, int i)
{
  return i < tile->size - tile->shape.nodes * tiles->lanes || i % tiles->lanes <= tile->shape.last;
}

/* All of these are collective. F = those parts of f(t, X), for a step: rates.courant follows a speed that depends on t.
   rate, which may be NULL, gets what they do to each field's mass. */
PetscErrorCode IntegrationApply(Integration *run, PetscReal t, Vec X, int parts, Vec F, Turnover rate[]);
/* A survey of a state, against the fields' sizes so far. */
PetscErrorCode IntegrationSurvey(const Integration *run, PetscReal t, Vec X, StateSurvey *survey);
PetscErrorCode IntegrationSurveyTiles(const Integration *run, PetscReal t, const TiledArray *x,
                                      const TiledArray *scratch, StateSurvey *survey);
/* Takes in the survey of a state that the run has reached, at time t. */
void IntegrationKeepSurvey(Integration *run, PetscReal t, const StateSurvey *survey);

/* The largest |x| of each field in `count` Vecs, infinite for a NaN; and X = value[field]. */
PetscErrorCode FieldsLargest(const Operator *op, int count, const Vec X[], PetscReal largest[][LYAP_MAX_FIELDS]);
PetscErrorCode FieldsSet(const Operator *op, const PetscReal value[], Vec X);
