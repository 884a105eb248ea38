/* Exact derivatives of formulas. A jump counts for 0. Plain C. All are false if memory is short. */
#pragma once

#include "formula/formula.h"

/* Call FormulaDestroy() on the result whatever this returns. */
bool FormulaDifferentiate(const Formula *f, int variable, Formula *result);
/* Adds each node i of f in turn to a formula that is being built, as copy[i], and then its derivative, as slope[i]. */
bool FormulaDifferentiateNodes(const Formula *f, int variable, Formula *to, int copy[], int slope[]);
/* Adds to a formula that is being built the derivative of the root by each node i up to it that uses a variable of the
   set, as slope[i]. One sweep backwards gives them all. */
bool FormulaGradient(Formula *f, int root, VariableSet by, int slope[]);
