/* The linearised equation of a region at single points, without what the signals add:

       M x_t + A_d x_d = D_d x_dd + B x + terms that do not grow with the wavenumber,      A_d = F_d + diag(c_d).

   Its x are the fields that are not algebraic; the others follow from them. Not collective. */
#pragma once

#include "analysis/stability/dense.h"
#include "plant/plant.h"

typedef struct {
  PetscReal *M, *B, *F[3]; /* n x n; F is the Jacobian of the flux, and of c x if that is conserved */
  PetscReal *c[3], *D[3];  /* n */
  PetscReal *lift;         /* fields x n: all fields, by x */
  PetscReal  area;
} PointSymbol;

typedef struct {
  const Plant     *plant;
  const Region    *region;
  const Part      *part;
  const PetscReal *x, *t;
  PetscInt         n, slot[LYAP_MAX_FIELDS]; /* and the field that each of x is */
  PetscInt         points;                   /* this rank's, element after element; on a line z ascends */
  PointSymbol     *at;
  PetscReal       *values;
} Symbol;

/* About the state x at the time *t, both of which it borrows. The plant must have read its signals there. */
PetscErrorCode SymbolCreate(const Plant *plant, PetscInt region, const PetscReal *t, const PetscReal x[],
                            Symbol *symbol);
PetscErrorCode SymbolDestroy(Symbol *symbol);
/* The derivative of one of the region's formulas, which may be NULL, by a variable, at a point. */
PetscErrorCode SymbolDifferentiate(const Symbol *symbol, Expression formula, PetscInt variable, PetscInt point,
                                   PetscReal *slope);

static inline const Unknown *SymbolField(const Symbol *symbol, PetscInt i)
{
  return &symbol->plant->sheet->unknown[symbol->region->unknown[symbol->slot[i]]];
}

/* Entry (i, j) of A_d. */
static inline PetscReal SymbolSpeed(const Symbol *symbol, const PointSymbol *at, int d, PetscInt i, PetscInt j)
{
  return at->F[d][i * symbol->n + j] + (i == j ? at->c[d][i] : 0);
}
