/* Expands a formula into powers of its first variable. Plain C. */
#pragma once

#include "formula/formula.h"

#define FORMULA_MAX_DEGREE 32

/* The degree, or -1 unless the formula is a polynomial in variable 0 whose expansion is as accurate as it is. */
int FormulaExpand(const Formula *formula, double coefficients[FORMULA_MAX_DEGREE + 1]);
