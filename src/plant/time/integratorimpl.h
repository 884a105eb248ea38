/* What the files of the integrator share. */
#pragma once

#include "integrator.h"
#include "signs.h"
#include "spikes.h"

/* The default methods, among which a run changes by their cost. */
enum {
  SCHEME_CLASSICAL,
  SCHEME_SSP,
  SCHEME_ACCURATE,
  SCHEME_FORCED,
  SCHEME_STIFF,
  SCHEMES
};

/* All numbers, so that a restart can keep them as they are. Work counts in evaluations of F. */
typedef struct {
  PetscReal scheme;
  PetscReal h;                                  /* that the error allows next */
  PetscReal ceiling;                            /* that the test of the steps does */
  PetscReal landed;                             /* the last time that a step had to land on */
  PetscReal broke;                              /* the last that was a break, or the start */
  PetscReal jumped;                             /* 1 if the present time is a break */
  PetscReal settled;                            /* 1 unless the step is growing as fast as it may */
  PetscReal withdrawn;                          /* 1 if the host's test has given way to "stable" */
  PetscReal until_survey;                       /* work */
  PetscReal credit[SCHEMES], patience[SCHEMES]; /* work since its last trial, and its steps that pay for the next */
  PetscReal stall_time, stall_count;            /* rejections since that time */
  PetscReal slack, calm; /* the relative error that chatter is allowed, and the steps since a rejection */
} StepMemory;

typedef struct NamedMethod NamedMethod;

struct Integrator {
  Plant       *plant;
  TS           ts;
  Vec          X;
  StepWishes   wishes;
  Dynamics     dynamics;
  PlantPace    pace;
  StepAccuracy accuracy;
  PlantSigns   signs;
  PlantSpikes  spikes;
  StepMemory   memory;

  /* From the TS, at the start. */
  NamedMethod      *named;           /* NULL under the default methods */
  const TimeScheme *scheme[SCHEMES]; /* NULL for those that may not be used */
  PetscReal         named_dt, left_dt, least_dt, most_dt;
  PetscBool         controlled, tested; /* the error is; the steps are */
  PetscReal         origin, horizon, crossing;

  StepTestFn *test;
  void       *test_ctx;
  char        rule[32];

  StepTry    step;
  PetscBool  stepped; /* the present state is the end of the step, and not its start */
  PetscBool  has_rate;
  PetscReal  lenience; /* the excess with which the try passes: 1, more in a trial, and infinite in a leap */
  PetscReal  next_break, max_dt;
  Instant    between;
  PetscReal *error, *largest; /* of the last try, for each unknown; in one array */
  PetscReal *largest_x;       /* the same array if nothing is stored */
  PetscReal *volume;          /* of each unknown's region */
};

static inline const TimeScheme *IntegratorScheme(const Integrator *s)
{
  return s->scheme[(int)s->memory.scheme];
}

/* Times closer than this are one. */
static inline PetscReal TimeWidth(PetscReal t)
{
  return EXPRESSION_BREAK_MARGIN * fabs(t) + 1e-290;
}

/* object.c. Makes X the present state. */
PetscErrorCode IntegratorLoadState(Integrator *s);
int            IntegratorFirstScheme(const Integrator *s);
void           IntegratorProposeFirstStep(Integrator *s);

/* judge.c */
typedef enum {
  TRY_PASSED,
  TRY_INACCURATE,
  TRY_REFUSED, /* by the test of the steps */
  TRY_NOT_FINITE
} TryVerdict;

/* Of the try in Integrator.step. *excess is its error over the tolerance. Collective. */
PetscErrorCode JudgeTry(Integrator *s, const TimeScheme *scheme, LyapBalanceStep *record, PetscReal *excess,
                        TryVerdict *verdict);
/* Gives a size to the unknowns that have none. Collective. */
PetscErrorCode JudgeForecast(Integrator *s, PetscReal t);

/* step.c. Makes Integrator.step.start the present state, with its m and its rate. Collective. */
PetscErrorCode StepBegin(Integrator *s);
/* The largest step of that method, whatever its error. */
PetscReal StepAllowed(const Integrator *s, const TimeScheme *scheme);
/* Sets what the TS and IntegratorInfo say of the next step. */
void StepAnnounce(Integrator *s);

/* named.c. The method that a TS names, as a scheme. */
PetscErrorCode    NamedMethodCreate(TS ts, StepAccuracy *accuracy, NamedMethod **named);
PetscErrorCode    NamedMethodDestroy(NamedMethod **named);
const TimeScheme *NamedMethodScheme(const NamedMethod *named);
