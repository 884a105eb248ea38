/* The search of -error, for any engine: each run finds its own error, and the next is refined by what that tells. Those
   that are unlikely to do are trials, which write no file. Every rank has the same, and nothing is collective. */
#pragma once

#include "goal.h"
#include "probes.h"
#include "report.h"

#define SEARCH_RUNS      40  /* at most, and then the last once more */
#define SEARCH_LOOKS     16  /* at the modes in a trial, at least */
#define SEARCH_FRAMES    100 /* of a trial, at most */
#define SEARCH_MAGNIFIED 30  /* times the top modes: the largest error that they explain */
#define SEARCH_LEAP      8   /* by which an element shrinks at once, at most */

/* Follows a trial, and sets *stop if the job must end. */
typedef PetscErrorCode RefinementPollFn(const LyapRunProgress *progress, PetscBool *stop, void *ctx);

/* Of a field, a state or a probe, over all frames. */
typedef struct {
  PetscReal error, size; /* the first is NaN if unknown */
  PetscReal modes;       /* the error that the grid's top modes explain */
  PetscBool estimated;   /* by a second run */
} Assessment;

/* What a run has shown. It starts as zeros. */
typedef struct {
  PetscReal excess, wary_excess; /* the largest error over its tolerance; and with a margin on each estimate */
  PetscReal error, share;        /* the largest, and the largest against its own size */
  PetscReal explained;           /* the excess that the top modes account for */
  PetscReal leeway;              /* the largest size over its tolerance */
  PetscReal values, cost;        /* of all unknowns; and in updates of a value by an explicit step */
  PetscBool jumps;               /* the flow carries a jump of the data */
  PetscBool shocks;              /* so that the errors of fields are the L1 ones */
} Attempt;

typedef struct {
  const Reporter *reporter;
  const Goal     *goal;
  PetscInt        order, dimensions; /* the most of any grid, and 0 if there is none */
  Attempt         last, before;
  int             runs;
  PetscReal       fineness[SEARCH_RUNS + 1], excess[SEARCH_RUNS + 1]; /* of each, against the first; and its wary one */
  PetscReal       cost, rate; /* of all runs; and the q of error = C h^q of late, or NaN */
  PetscBool       stopped;    /* by the poll */

  /* What comes next. */
  PetscReal   growth; /* by which the roughest elements shrink */
  PetscReal   step_tolerance, expected;
  PetscBool   for_real;
  const char *obstacle; /* why the tolerance cannot be met, or NULL */
} ErrorSearch;

void AttemptAdd(Attempt *attempt, const Goal *goal, Assessment q);
void AttemptAddProbes(Attempt *attempt, const Goal *goal, const ProbeRecord *record);
/* For a run that failed, or whose grid misses a feature of the data and so may see no error at all. */
void AttemptVoid(Attempt *attempt);
void AttemptSetCost(Attempt *attempt, double steps, double values, PetscBool implicit);

/* limited: a limiter acts on some field. */
ErrorSearch SearchBegin(const Reporter *reporter, const Goal *goal, PetscInt dimensions, PetscBool limited);
/* The elements of the first trial along a direction that has this share of the most points, and so many pieces. */
double SearchFirstElements(PetscInt dimensions, double share, PetscInt pieces);

PetscBool SearchWantsTrial(const ErrorSearch *s);
/* On a coarse grid an undershoot may blow up, where the true field does not. That only rules out the grid. */
PetscBool SearchForgivesFailure(const ErrorSearch *s, double points);
/* The frames of a trial, and its looks at the modes from each frame to the next. */
void      SearchGetLooks(const ErrorSearch *s, PetscInt *frames, PetscInt *looks);
PetscReal SearchLookTime(PetscReal start, PetscReal end, PetscInt look, PetscInt looks);
/* Takes in a run, and says whether a finer one must follow. If so, call SearchPlan(). */
PetscBool SearchLearn(ErrorSearch *s, const Attempt *attempt);
/* The power of an element's width by which its own error falls. */
PetscReal SearchLocalRate(const ErrorSearch *s);
/* Sets what comes next. points: the factor by which they would grow, were the roughest elements SEARCH_LEAP times
   smaller and the others as they need; infinite if all must shrink alike. */
void SearchPlan(ErrorSearch *s, PetscReal points);

/* grid is in words, such as "n = 32". */
void SearchSayTrial(const ErrorSearch *s, const char grid[], PetscBool arrived);
/* options are those of the grid, each with a space before it. */
void SearchSayChoice(const ErrorSearch *s, const char options[], PetscBool graded);
/* After the run itself has been taken in. Whether it must be replaced; else the tolerance is met, or it has warned. */
PetscBool SearchSayReview(const ErrorSearch *s);
