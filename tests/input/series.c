/* Asks about random stretches of the table u.csv, whose times are 0, 1, 2 ..., with its tree and without. */
#include "input/readers.h"
#include "compat.h"

int main(int argc, char **argv)
{
  unsigned short seed[3] = {1, 2, 3};
  Series         series, plain;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(SeriesLoad(PETSC_COMM_WORLD, "-series", "u.csv", "u", 1, &series));
  plain = (Series){.rows = series.rows, .t = series.t, .u = series.u};
  PetscCheck(series.tree && !series.dated, PETSC_COMM_SELF, PETSC_ERR_PLIB, "the table has no tree");
  for (int i = 0; i < 2000; i++) {
    const PetscReal a = floor(2.2 * (erand48(seed) - 0.1) * (double)series.rows) / 2;
    const PetscReal b = a + floor(2.2 * erand48(seed) * erand48(seed) * (double)series.rows) / 2;
    PetscReal       range[2], right[2];

    SeriesBound(&series, a, b, &range[0], &range[1]);
    SeriesBound(&plain, a, b, &right[0], &right[1]);
    PetscCheck(range[0] == right[0] && range[1] == right[1], PETSC_COMM_SELF, PETSC_ERR_PLIB, "the range on [%g, %g]",
               a, b);
    PetscCheck(SeriesNextBreak(&series, a, b) == SeriesNextBreak(&plain, a, b), PETSC_COMM_SELF, PETSC_ERR_PLIB,
               "the break on [%g, %g]", a, b);
    PetscCheck(fabs(SeriesIntegrate(&series, b, a) + SeriesIntegrate(&plain, a, b)) <=
                   1e-14 * (b - a) * fmax(-right[0], right[1]),
               PETSC_COMM_SELF, PETSC_ERR_PLIB, "the integral on [%g, %g]", a, b);
  }
  PetscCall(SeriesDestroy(&series));
  PetscCall(PetscFinalize());
  return 0;
}
