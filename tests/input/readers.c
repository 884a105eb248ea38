/* Reads each file of a list, and prints one line for it: its numbers, or the error that every rank got. */
#include "input/readers.h"
#include "cli/program.h"
#include "compat.h"
#include "last_error.h"

#include <locale.h>
#include <petscdt.h>

static const char help[] = "  -profile FILES  separated by semicolons, as are the next two\n"
                           "  -series FILES   printed as t and u, row after row\n"
                           "  -time_unit UNIT  of their dates\n"
                           "  -locale NAME  to read them under\n"
                           "  -matrix FILES   printed as the sizes, and then row after row\n"
                           "  -box FILES      printed as the field at the Gauss points of a box, n to a side\n"
                           "  -dim D, -order P, -field NAME  of that box\n"
                           "  -graded         its faces are at the squares of even places\n"
                           "  -n N            points of the grid\n"
                           "  -length L       of the domain\n"
                           "  -every N        print only every Nth point\n"
                           "  -stop           at the first error\n";

static PetscInt64  n = 4, every = 1, dim = 1, order = 1;
static PetscBool   graded = PETSC_FALSE;
static const char *field  = "x";
static PetscReal   length = 1, time_unit = 1;

static PetscErrorCode PrintNumber(PetscReal x)
{
  PetscFunctionBeginUser;
  PetscCall(PetscSynchronizedPrintf(PETSC_COMM_WORLD, "%.17e ", x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowProfile(const char source[])
{
  const PetscScalar *x;
  PetscInt           start, end;
  PetscErrorCode     code;
  Vec                X;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, (PetscInt)n, &X));
  PetscCall(VecGetOwnershipRange(X, &start, &end));
  code = ProfileRead("-profile", source, length, X);
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt i = start; !code && i < end; i++)
    if (i % every == 0) PetscCall(PrintNumber(x[i - start]));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(VecDestroy(&X));
  PetscFunctionReturn(code);
}

/* The ranks share out the last direction. */
static PetscErrorCode ShowBox(const char source[])
{
  const PetscInt last = (PetscInt)dim - 1;
  ProfileBox     box  = {.dim = (PetscInt)dim};
  PetscReal      nodes[8], weights[8], *z, *values;
  PetscInt       size = 1;
  PetscErrorCode code;

  PetscFunctionBeginUser;
  PetscCall(PetscDTGaussQuadrature((PetscInt)order, 0, 1, nodes, weights));
  PetscCall(PetscMalloc2(n, &z, PetscPowInt((PetscInt)n, box.dim), &values));
  for (PetscInt64 i = 0, element = 0; i < n; element = ++i / order)
    z[i] = ((double)element + nodes[i % order]) * length * (double)order / (double)n;
  for (PetscInt64 i = 0, element = 0; graded && i < n; element = ++i / order) {
    const double left  = pow((double)(element * order) / (double)n, 2),
                 right = pow((double)((element + 1) * order) / (double)n, 2);

    z[i] = length * (left + (right - left) * nodes[i % order]);
  }
  for (PetscInt d = 0; d < dim; d++) {
    box.length[d] = length;
    box.n[d]      = (PetscInt)n;
    box.start[d]  = d == last ? (PetscInt)(n * PetscGlobalRank / PetscGlobalSize) : 0;
    box.count[d]  = (PetscInt)(d == last ? n * (PetscGlobalRank + 1) / PetscGlobalSize : n) - box.start[d];
    box.z[d]      = z + box.start[d];
    size *= box.count[d];
  }
  code = ProfileReadBox(PETSC_COMM_WORLD, "-box", source, field, &box, values);
  for (PetscInt i = 0; !code && i < size; i++) PetscCall(PrintNumber(values[i]));
  PetscCall(PetscFree2(z, values));
  PetscFunctionReturn(code);
}

static PetscErrorCode ShowSeries(const char source[])
{
  Series series;

  PetscFunctionBeginUser;
  PetscCall(SeriesLoad(PETSC_COMM_WORLD, "-series", source, "u", time_unit, &series));
  for (PetscInt i = 0; i < series.rows && PetscGlobalRank == PetscGlobalSize - 1; i++) {
    PetscCall(PrintNumber(series.t[i]));
    PetscCall(PrintNumber(series.u[i]));
  }
  PetscCall(SeriesDestroy(&series));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowMatrix(const char path[])
{
  PetscInt    rows, columns, start, end;
  PetscScalar value;
  Mat         A;

  PetscFunctionBeginUser;
  PetscCall(MatrixRead(PETSC_COMM_WORLD, "-matrix", path, &A));
  PetscCall(MatGetSize(A, &rows, &columns));
  PetscCall(MatGetOwnershipRange(A, &start, &end));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " %" PetscInt_FMT " ", rows, columns));
  for (PetscInt i = start; i < end; i++) {
    for (PetscInt j = 0; j < columns; j++) {
      PetscCall(MatGetValues(A, 1, &i, 1, &j, &value));
      PetscCall(PrintNumber(value));
    }
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowAll(const char list[], PetscErrorCode (*show)(const char[]), PetscBool stop)
{
  char *copy, *rest;

  PetscFunctionBeginUser;
  PetscCall(PetscStrallocpy(list, &copy));
  for (rest = copy; rest;) {
    int failures;

    if (!stop) PetscCall(PetscPushErrorHandler(RememberError, NULL));
    failures = show(strsep(&rest, ";")) != PETSC_SUCCESS;
    if (stop && failures) PetscFunctionReturn(PETSC_ERR_USER_INPUT);
    if (!stop) PetscCall(PetscPopErrorHandler());
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &failures, 1, MPI_INT, MPI_SUM, PETSC_COMM_WORLD));
    PetscCheck(failures % PetscGlobalSize == 0, PETSC_COMM_WORLD, PETSC_ERR_PLIB, "only some ranks failed");
    PetscCall(PetscSynchronizedFlush(PETSC_COMM_WORLD, stdout));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s%s\n", failures ? "error: " : "", failures ? last_error : ""));
  }
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(int *status)
{
  const char *profiles = NULL, *series = NULL, *matrices = NULL, *boxes = NULL, *unit = "s", *locale = NULL;
  PetscBool   stop = PETSC_FALSE;

  PetscFunctionBeginUser;
  (void)status;
  PetscCall(ProgramGetText("-profile", &profiles, NULL));
  PetscCall(ProgramGetText("-series", &series, NULL));
  PetscCall(ProgramGetText("-matrix", &matrices, NULL));
  PetscCall(ProgramGetText("-box", &boxes, NULL));
  PetscCall(ProgramGetText("-field", &field, NULL));
  PetscCall(ProgramGetInt("-dim", 1, 3, &dim, NULL));
  PetscCall(ProgramGetInt("-order", 1, 8, &order, NULL));
  PetscCall(ProgramGetInt("-n", 1, PETSC_INT_MAX, &n, NULL));
  PetscCall(ProgramGetInt("-every", 1, PETSC_INT_MAX, &every, NULL));
  PetscCall(ProgramGetReal("-length", 0, 1e9, &length, NULL));
  PetscCall(ProgramGetFlag("-graded", &graded));
  PetscCall(ProgramGetFlag("-stop", &stop));
  PetscCall(ProgramGetText("-time_unit", &unit, NULL));
  PetscCall(ProgramGetText("-locale", &locale, NULL));
  PetscCall(ProgramCheckOptions());
  PetscCall(SeriesParseTimeUnit(PETSC_COMM_WORLD, "-time_unit", unit, &time_unit));
  PetscCheck(!locale || setlocale(LC_ALL, locale), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "no locale %s", locale);
  PetscCall(ShowAll(profiles, ShowProfile, stop));
  PetscCall(ShowAll(boxes, ShowBox, stop));
  PetscCall(ShowAll(series, ShowSeries, stop));
  PetscCall(ShowAll(matrices, ShowMatrix, stop));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return ProgramMain(argc, argv, "readers", help, Run);
}
