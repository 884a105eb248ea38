/* What interval arithmetic can tell of a formula over a stretch of time: whether it may jump or have a kink there, and
   whether it varies slowly enough for a given step. Plain C. */
#pragma once

#include "formula/interval.h"

typedef struct {
  bool may_jump; /* it, or anything in it */
  bool matters;  /* to the formula's value */
  bool may_bend; /* it only seems not to, since rounding hides it, or since its kink is at an end of the stretch */
} SurveyNote;

typedef struct {
  const Formula *formula;
  int            time;                             /* the variable */
  Interval       variables[FORMULA_MAX_VARIABLES]; /* the caller sets the others' ranges */
  Formula        extended;                         /* the formula's nodes and their slopes */
  int           *copy, *slope;                     /* where each of those is in `extended` */
  Interval      *in_extended;
  Interval      *over, *at_start, *at_end, *ever; /* each node's range on the stretch, at its ends, and for all time */
  SurveyNote    *notes;
  bool           has_ever;
} Survey;

typedef struct {
  bool may_switch;  /* a comparison, abs, floor or the like may change its branch */
  bool does_switch; /* one has different branches at the two ends */
  bool is_resolved; /* if none does: no operation bends much within a step */
  bool has_room;    /* nor would on a stretch four times as long */
} Finding;

/* The formula stays the caller's. False if memory is short. Call SurveyDestroy() whatever the result. */
bool SurveyCreate(const Formula *formula, int time, Survey *survey);
void SurveyDestroy(Survey *survey);
/* On [a, b], for steps no longer than that or `step`. */
Finding SurveyStretch(Survey *survey, double a, double b, double step);
