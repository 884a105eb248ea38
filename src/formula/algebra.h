/* Formulas made from formulas. Plain C. Each is false if memory is short; call FormulaDestroy() on the results whatever
   it returns. */
#pragma once

#include "formula/formula.h"

/* Rewrites as a x + b each linear part whose terms cancel, such as x + 1e9 - 1e9, which would lose digits as typed. */
bool FormulaCollectTerms(const Formula *f, Formula *result);
bool FormulaSubstitute(const Formula *f, int variable, double value, Formula *result);
/* s + b v for the variable v, which is cancelled where b divides by it; s or b may be NULL for 0. */
bool FormulaAddProduct(const Formula *s, const Formula *b, int variable, Formula *result);
/* Whether f = a + sum b_k v_k for the variables v_k of the set, with a and b_k free of them. */
bool FormulaIsAffine(const Formula *f, VariableSet set, bool *affine);
/* f = own rest, where own uses only the variable and rest does not use it, if *splits. */
bool FormulaSplit(const Formula *f, int variable, bool *splits, Formula *own, Formula *rest);
/* The first node from `from` on that is a largest part of f in the variables of the set alone, or -1; and that part. */
int  FormulaFindPart(const Formula *f, VariableSet set, int from);
bool FormulaExtract(const Formula *f, int node, Formula *result);

/* The node of `to` that stands for a node of another formula, or -1 to have that copied. */
typedef int FormulaReplaceFn(void *ctx, int node, Formula *to);
/* Adds to a formula that is being built, which may be `from`, a node with all that it needs. replace may be NULL. */
int FormulaRewrite(const Formula *from, int root, FormulaReplaceFn *replace, void *ctx, Formula *to);

/* While building: these leave out terms that are 0 and factors that are 1. */
int FormulaPlus(Formula *f, int a, int b);
int FormulaMinus(Formula *f, int a, int b);
int FormulaTimes(Formula *f, int a, int b);
int FormulaOver(Formula *f, int a, int b);
