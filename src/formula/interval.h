/* Interval arithmetic on formulas. Plain C.

   Nothing is rounded outward: rounding to nearest is monotone, so the bounds hold for the formula as it is computed,
   apart from the last bits of the library's functions. */
#pragma once

#include "formula/formula.h"

/* The values that are numbers lie in [lo, hi]; lo > hi if there are none. */
typedef struct {
  double lo, hi;
  bool   has_nan;
} Interval;

static inline bool IntervalIsPoint(Interval a)
{
  return a.lo == a.hi && !a.has_nan;
}

/* The largest and the smallest absolute value. */
double   IntervalLargest(Interval a);
double   IntervalSmallest(Interval a);
Interval IntervalHull(Interval a, Interval b);
/* Operands beyond the arity are ignored. */
Interval IntervalApply(Operation op, Interval a, Interval b, Interval c);
/* The whole numbers q with mod(a, b) = a - q b. */
Interval IntervalQuotient(Interval a, Interval b);
/* The straight pieces of a table that a meets, each told by the corner at its end. */
Interval IntervalOfPieces(const FormulaTable *table, Interval a);

/* The range of a node, from those of the variables and of the nodes before it. */
Interval IntervalOfNode(const FormulaNode *node, const Interval variables[], const Interval nodes[]);
/* Fills the range of each node, and returns the formula's. */
Interval IntervalOfFormula(const Formula *f, const Interval variables[], Interval nodes[]);
