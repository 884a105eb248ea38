/* The inside of an Expression, for the files of this folder that make one formula from others. */
#pragma once

#include "formula/evaluator.h"
#include "formula/survey.h"

#include <petscsys.h>

struct _n_Expression {
  Formula         typed; /* with its parameters as nodes; empty unless it was parsed */
  Formula         formula;
  VariableSet     scalars;
  EvaluatorTarget target;
  Evaluator       evaluator;
  Survey          survey; /* made at first need */
  double         *values; /* work space, for each node */
  Interval       *ranges;
};

/* The vector forms of exp() and the like round differently, so all ranks use the same. Collective. */
PetscErrorCode ExpressionChooseTarget(MPI_Comm comm, EvaluatorTarget *target);
/* An expression from a finished formula that was made if `ok`, and which it takes over. */
PetscErrorCode ExpressionAdopt(bool ok, Formula *formula, VariableSet scalars, EvaluatorTarget target,
                               struct _n_Expression **result);
