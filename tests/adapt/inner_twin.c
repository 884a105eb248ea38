/* What a twin measures, against the textbook: stability polynomials, limits of stability, and order conditions. */
#include "adapt/twin.h"
#include <complex.h>

#define Expect(fact) PetscCheck(fact, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Not so for %s: %s", tableau.name, #fact)

/* A method whose stages are as many as its order multiplies a mode by the Taylor polynomial of exp(z). */
static const struct {
  const char *type, *subtype;
  int         order;
  PetscReal   real, imaginary; /* the limits of stability along the axes, or 0 */
} cases[] = {{TSEULER, NULL, 1, 2, 0},
             {TSRK, TSRK2B, 2, 2, 0},
             {TSRK, "kutta3", 3, 2.512745, 1.732051},
             {TSRK, TSRK4, 4, 2.785294, 2.828427},
             {TSSSP, TSSSPRK104, 4, 0, 0},
             {TSARKIMEX, TSARKIMEX4, 4, 0, 0}};

static PetscErrorCode Check(TS ts, int order, PetscReal real, PetscReal imaginary)
{
  const LyapMode  modes[] = {{-1, 0, 0}, {0, 1, 0}, {-0.3, 2, 0}, {0.5, -0.1, 0}};
  const PetscReal h[]     = {0.1, 1, 7};
  PetscReal       gain[3][4], limit;
  LyapTableau     tableau;

  PetscFunctionBegin;
  PetscCall(LyapDescribeTableau(ts, &tableau));
  Expect(tableau.order == order);
  for (int p = 0; p < order; p++) {
    PetscReal integral = 0;

    for (int k = 0; k < tableau.stages; k++) integral += tableau.weight[k] * pow(tableau.time[k], p);
    Expect(fabs(integral * (p + 1) - 1) < 1e-12);
  }
  if (!real) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapAmplify(ts, 4, modes, 3, h, gain[0]));
  for (int k = 0; k < 12; k++) {
    const double complex z      = h[k / 4] * (modes[k % 4].re + I * modes[k % 4].im);
    double complex       taylor = 1;

    for (int p = order; p > 0; p--) taylor = 1 + z * taylor / p;
    Expect(fabs(gain[k / 4][k % 4] - cabs(taylor)) < 1e-13 * (1 + cabs(taylor)));
  }
  for (int axis = 0; axis < (imaginary ? 2 : 1); axis++) {
    const PetscReal exact = axis ? imaginary : real;

    PetscCall(LyapFindStableStep(ts, 1, &modes[axis], 0, &limit));
    Expect(limit <= exact * (1 + 1e-6) && limit > 0.997 * exact);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(LyapTSInitializePackage());
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    TS ts;

    PetscCall(TSCreate(PETSC_COMM_SELF, &ts));
    PetscCall(TSSetType(ts, cases[k].type));
    if (!strcmp(cases[k].type, TSRK)) PetscCall(TSRKSetType(ts, cases[k].subtype));
    if (!strcmp(cases[k].type, TSSSP)) PetscCall(TSSSPSetType(ts, cases[k].subtype));
    if (!strcmp(cases[k].type, TSARKIMEX)) PetscCall(TSARKIMEXSetType(ts, cases[k].subtype));
    PetscCall(Check(ts, cases[k].order, cases[k].real, cases[k].imaginary));
    PetscCall(TSDestroy(&ts));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "all hold\n"));
  return PetscFinalize();
}
