/* V from options alone, for a host that cannot be changed. The files are read once the state's layout is known. */
#include "lyapunovimpl.h"
#include <petscdmda.h>

static const char *const options[] = {"-ts_adapt_lyapunov_weights", "-ts_adapt_lyapunov_matrix",
                                      "-ts_adapt_lyapunov_equilibrium"};

PetscErrorCode LyapFilesSetFromOptions(TSAdapt adapt, LyapOptionItems PetscOptionsObject)
{
  const char *const texts[]  = {"PETSc binary Vec w for V = sum w e^2 / 2", "PETSc binary Mat P for V = e'Pe",
                                "PETSc binary Vec at which V vanishes"};
  const char *const manual[] = {"TSAdaptLyapunovSetWeights", "TSAdaptLyapunovSetMatrix",
                                "TSAdaptLyapunovSetEquilibrium"};
  LyapFiles        *files    = &LyapData(adapt)->files;
  char              name[PETSC_MAX_PATH_LEN];
  PetscReal         value;
  PetscBool         set[LYAP_FILES], constant;

  PetscFunctionBegin;
  for (int k = 0; k < LYAP_FILES; k++) {
    PetscCall(PetscOptionsString(options[k], texts[k], manual[k], "", name, sizeof(name), &set[k]));
    if (!set[k]) continue;
    if (k == LYAP_FILE_EQUILIBRIUM) PetscCall(TSAdaptLyapunovSetEquilibrium(adapt, NULL));
    else PetscCall(TSAdaptLyapunovSetFunction(adapt, NULL, NULL));
    PetscCall(PetscStrallocpy(name, &files->name[k]));
    files->loaded = PETSC_FALSE;
  }
  PetscCall(PetscOptionsReal("-ts_adapt_lyapunov_equilibrium_value", "V vanishes where all entries have this value",
                             manual[LYAP_FILE_EQUILIBRIUM], files->value, &value, &constant));
  PetscCheck(!set[LYAP_FILE_WEIGHTS] || !set[LYAP_FILE_MATRIX], LyapComm(adapt), PETSC_ERR_ARG_INCOMP,
             "Give %s or %s, not both", options[LYAP_FILE_WEIGHTS], options[LYAP_FILE_MATRIX]);
  if (!constant) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!set[LYAP_FILE_EQUILIBRIUM], LyapComm(adapt), PETSC_ERR_ARG_INCOMP,
             "Give -ts_adapt_lyapunov_equilibrium or -ts_adapt_lyapunov_equilibrium_value, not both");
  PetscCall(TSAdaptLyapunovSetEquilibrium(adapt, NULL));
  files->value  = value;
  files->loaded = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(MPI_Comm comm, const char name[], PetscViewer *viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerCreate(comm, viewer));
  PetscCall(PetscViewerSetType(*viewer, PETSCVIEWERBINARY));
  PetscCall(PetscViewerFileSetMode(*viewer, FILE_MODE_READ));
  PetscCall(PetscViewerBinarySetSkipOptions(*viewer, PETSC_TRUE)); /* a .info file would change the host's options */
  PetscCall(PetscViewerFileSetName(*viewer, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opens a file that holds a vector or a square matrix of the size of X. */
static PetscErrorCode OpenChecked(const LyapFiles *files, LyapFile which, Vec X, PetscViewer *viewer)
{
  const MPI_Comm  comm      = LyapComm(X);
  const PetscBool matrix    = which == LYAP_FILE_MATRIX;
  const char     *name      = files->name[which];
  PetscInt        header[3] = {0, 0, 0}, count, size;
  PetscMPIInt     rank;
  PetscBool       readable = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (!rank) PetscCall(PetscTestFile(name, 'r', &readable));
  count = readable;
  PetscCallMPI(MPI_Bcast(&count, 1, MPIU_INT, 0, comm));
  PetscCheck(count, comm, PETSC_ERR_FILE_OPEN, "%s '%s': there is no such file to read", options[which], name);
  PetscCall(Open(comm, name, viewer));
  PetscCall(PetscViewerBinaryRead(*viewer, header, 3, &count, PETSC_INT));
  PetscCall(PetscViewerDestroy(viewer));
  PetscCheck(count == 3 && header[0] == (matrix ? MAT_FILE_CLASSID : VEC_FILE_CLASSID), comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s '%s': the file does not start with a PETSc binary %s with %d-bit indices; write it with %sView()",
             options[which], name, matrix ? "Mat" : "Vec", (int)(8 * sizeof(PetscInt)), matrix ? "Mat" : "Vec");
  PetscCall(VecGetSize(X, &size));
  count = matrix && header[1] == size ? header[2] : header[1];
  PetscCheck(count == size, comm, PETSC_ERR_ARG_SIZ,
             "%s '%s': its size is %" PetscInt_FMT ", but that of the state is %" PetscInt_FMT, options[which], name,
             count, size);
  PetscCall(Open(comm, name, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadVector(const LyapFiles *files, LyapFile which, Vec X, Vec *v)
{
  PetscViewer viewer;

  PetscFunctionBegin;
  PetscCall(OpenChecked(files, which, X, &viewer));
  PetscCall(VecDestroy(v));
  PetscCall(VecDuplicate(X, v));
  PetscCall(VecLoad(*v, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Files are in natural order; a DMDA's own vectors and matrices reorder what they load. */
static PetscErrorCode LoadMatrix(const LyapFiles *files, Vec X, Mat *P)
{
  PetscViewer viewer;
  PetscMPIInt ranks;
  PetscInt    n;
  PetscBool   grid;
  DM          dm;

  PetscFunctionBegin;
  PetscCall(OpenChecked(files, LYAP_FILE_MATRIX, X, &viewer));
  PetscCall(MatDestroy(P));
  PetscCall(VecGetDM(X, &dm));
  PetscCall(PetscObjectTypeCompare((PetscObject)dm, DMDA, &grid));
  PetscCallMPI(MPI_Comm_size(LyapComm(X), &ranks));
  if (grid && ranks > 1) PetscCall(DMCreateMatrix(dm, P));
  else {
    PetscCall(VecGetLocalSize(X, &n));
    PetscCall(MatCreate(LyapComm(X), P));
    PetscCall(MatSetSizes(*P, n, n, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetType(*P, MATAIJ));
  }
  PetscCall(MatLoad(*P, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Builds what the options asked for, laid out like the state X. */
PetscErrorCode LyapFilesLoad(TSAdapt_Lyapunov *a, Vec X)
{
  const LyapFiles *files = &a->files;

  PetscFunctionBegin;
  if (files->loaded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(!a->function.f || !(files->name[LYAP_FILE_EQUILIBRIUM] || files->value != 0), LyapComm(X),
             PETSC_ERR_ARG_INCOMP,
             "-ts_adapt_lyapunov_equilibrium shifts a quadratic V, but this program has set a V of its own: drop the "
             "option, or replace V with %s or %s",
             options[LYAP_FILE_WEIGHTS], options[LYAP_FILE_MATRIX]);
  if (files->name[LYAP_FILE_WEIGHTS]) {
    PetscCall(LoadVector(files, LYAP_FILE_WEIGHTS, X, &a->weights));
    PetscCall(LyapCheckWeights(a->weights));
  }
  if (files->name[LYAP_FILE_MATRIX]) PetscCall(LoadMatrix(files, X, &a->P));
  if (files->name[LYAP_FILE_EQUILIBRIUM]) PetscCall(LoadVector(files, LYAP_FILE_EQUILIBRIUM, X, &a->equilibrium));
  else if (files->value != 0) {
    PetscCall(VecDestroy(&a->equilibrium));
    PetscCall(VecDuplicate(X, &a->equilibrium));
    PetscCall(VecSet(a->equilibrium, files->value));
  }
  a->files.loaded = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
