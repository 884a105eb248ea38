/* The derivatives of a plant at one state: J = dF/dx, M = dm/dx, and those by the free parameters. J includes what
   passes through the signals. All functions are collective, and vectors are the arrays of the plant's Vecs. */
#pragma once

#include <petscmat.h>
#include "plant/plant.h"

typedef struct Tangent Tangent;

PetscErrorCode TangentCreate(Plant *plant, Tangent **tangent);
PetscErrorCode TangentDestroy(Tangent **tangent);
/* Takes the derivatives at this state. One that is not finite, as of sqrt(x) at 0, counts as 0 in J and as large in M.
 */
PetscErrorCode TangentCompute(Tangent *tangent, PetscReal t, const PetscReal x[]);

/* df = J dx + (dF/dp) dp, and dm likewise; each of dx, dp, df and dm may be NULL. */
PetscErrorCode TangentApply(Tangent *tangent, const PetscReal dx[], const PetscReal dp[], PetscReal df[],
                            PetscReal dm[]);
/* The change of each probe. */
PetscErrorCode TangentProbes(Tangent *tangent, const PetscReal dx[], const PetscReal dp[], PetscReal dprobe[]);

/* Readies the solution of (shift M - J) y = r. size[unknown] > 0 is a typical value. On lines the solver is direct,
   with the same bits on any number of ranks, and in a box it is a KSP with the usual options. The factors outlast a
   later TangentCompute(). A singular matrix, or a KSP that fails, gives a y that is not finite. */
PetscErrorCode TangentFactor(Tangent *tangent, PetscReal shift, const PetscReal size[]);
PetscErrorCode TangentSolve(Tangent *tangent, const PetscReal r[], PetscReal y[]);
/* The error of a KSP's y, relative to y; by default 1e-10. Its work is in proportion to the digits. */
void TangentSetTolerance(Tangent *tangent, PetscReal tolerance);

/* New AIJ matrices that stay sparse, because each reading of fields that feeds a rate is one more unknown after those
   of the Vec, on the last rank. Its row of J says that it equals its gradient times x, and its row of M is 0. */
PetscErrorCode TangentAssemble(Tangent *tangent, Mat *J, Mat *M);
