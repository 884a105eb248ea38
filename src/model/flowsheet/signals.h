/* The formulas of a flowsheet's signals. Their leaves are those of draft.h. */
#pragma once

#include "model/flowsheet/draft.h"

/* One signal in the readings and t, followed by its derivatives. */
typedef struct {
  Formula   formula;
  int       root;
  PetscInt  sources, *source;
  int      *slope; /* the node of the derivative by each source */
  PetscBool affine;
} SignalFormula;

struct SignalProgram {
  Formula        program; /* all of them, with what they share only once */
  int           *root;    /* in it, of each signal */
  double        *value;   /* of its nodes */
  SignalFormula *of;
  double        *work; /* for the nodes of the longest formula */
  Interval      *ranges;

  /* The parts of the rates that may have breaks. Free parameter k is their variable VARIABLE_INPUT + k. */
  PetscInt    timed;
  Expression *part;
  PetscBool   uses_time, affine;
};

/* node[s] is signal s in the graph. */
PetscErrorCode SignalsCompile(Flowsheet *sheet, const Formula *graph, const int node[]);
PetscErrorCode SignalsDestroy(Flowsheet *sheet);
