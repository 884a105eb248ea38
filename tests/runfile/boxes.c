/* Writes and resumes files of formats 2 and 3 in 1, 2 and 3 dimensions, with uneven and empty boxes and with too little
   room, and reads frames back with PETSc's VecLoad(). test_layout.py checks the files. */
#include <hdf5.h>
#include <petscdmda.h>
#include <petscviewerhdf5.h>
#include "compat.h"
#include "runfile/runfile.h"
#include "runfile/xdmf.h"

#define FRAMES 5
#define SPARE  "tables/check"

typedef struct {
  RunShape  shape;
  PetscInt  frame;
  PetscReal row[2];
} Case;

/* The digits say which field, frame and point a value belongs to. */
static PetscErrorCode Field(PetscInt field, PetscReal values[], void *ctx)
{
  const Case     *c = ctx;
  const RunShape *s = &c->shape;

  PetscFunctionBeginUser;
  for (size_t p = 0; p < RunShapeCountBox(s); p++) {
    PetscInt rest = (PetscInt)p, digit = 1;

    values[p] = (PetscReal)(10000 * field + 1000 * c->frame);
    for (PetscInt d = 0; d < s->dim; rest /= s->count[d++], digit *= 10)
      values[p] += (PetscReal)(digit * (s->first[d] + rest % s->count[d]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Points(PetscInt direction, PetscInt first, PetscInt count, PetscReal z[], PetscReal dz[],
                             PETSC_UNUSED void *ctx)
{
  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < count; i++) {
    z[i]  = (PetscReal)((first + i) * (first + i) + direction);
    dz[i] = z[i] + 0.5;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 1 gets nothing, and the others share out one direction. */
static RunShape Share(PetscInt dim, PetscInt direction)
{
  const PetscInt parts = PetscMax(PetscGlobalSize - 1, 1), part = PetscMax(PetscGlobalRank - 1, 0);
  RunShape       s = {.fields = 2, .names = {"a", "b"}, .dim = dim, .n = {7, 5, 3}, .count = {7, 5, 3}};

  s.first[direction] = s.n[direction] * part / parts;
  s.count[direction] = PetscGlobalRank == 1 ? 0 : s.n[direction] * (part + 1) / parts - s.first[direction];
  return s;
}

static PetscErrorCode AddFrames(RunFile file, Case *c, PetscInt end)
{
  PetscFunctionBeginUser;
  for (; c->frame < end; c->frame++) {
    const PetscReal t = (PetscReal)c->frame;

    c->row[0] = t;
    c->row[1] = -t;
    for (int k = 0; k < 4 && c->frame; k++)
      PetscCall(RunFileAddStep(file, &(RunStep){t - 1 + k / 4., 0.25, 1, -1, 0, (PetscReal[]){t, k}}));
    PetscCall(RunFileAddFields(file, t, Field, c));
    PetscCall(RunFileCommit(file, &(RunProgress){.steps = 4 * (PetscInt64)c->frame, .finished = PETSC_TRUE}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckValues(Case *c, PetscInt frame, const PetscReal found[])
{
  PetscReal wanted[7 * 5 * 3];
  Case      then = *c;

  PetscFunctionBeginUser;
  then.frame = frame;
  PetscCall(Field(1, wanted, &then));
  for (size_t p = 0; p < RunShapeCountBox(&c->shape); p++)
    PetscCheck(found[p] == wanted[p], PETSC_COMM_SELF, PETSC_ERR_PLIB, "Read %g for %g", found[p], wanted[p]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row of two numbers, and then a field on a grid with other dimensions than the run's. */
static PetscErrorCode PutSpare(RunFile file, const Case *c)
{
  Case      other = {.shape = Share(4 - c->shape.dim, 0), .frame = c->frame};
  PetscReal values[7 * 5 * 3];

  PetscFunctionBeginUser;
  PetscCall(Field(1, values, &other));
  PetscCall(RunFilePutBox(file, SPARE, 0, &(RunShape){.dim = 1, .n = {2}, .count = {PetscGlobalRank ? 0 : 2}}, c->row));
  PetscCall(RunFilePutBox(file, SPARE, 2, &other.shape, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSpare(RunFile file, PetscInt dim)
{
  Case       other = {.shape = Share(4 - dim, 3 - dim)};
  PetscReal  values[7 * 5 * 3];
  PetscInt64 room, none;

  PetscFunctionBeginUser;
  PetscCall(RunFileGetRoom(file, SPARE, &room));
  PetscCall(RunFileGetRoom(file, "no/such", &none));
  PetscCheck(room == 108 && !none, PETSC_COMM_SELF, PETSC_ERR_PLIB, "Wrong room");
  PetscCall(RunFileGetBox(file, SPARE, 2, &other.shape, values));
  PetscCall(CheckValues(&other, 1, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadWithPetsc(const char path[], Case *c)
{
#if defined(PETSC_HAVE_HDF5)
  const PetscInt     dim = c->shape.dim;
  const PetscScalar *x;
  PetscViewer        viewer;
  DM                 da;
  Vec                X;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate(PETSC_COMM_WORLD, &da));
  PetscCall(DMSetDimension(da, dim));
  PetscCall(DMDASetSizes(da, 7, dim > 1 ? 5 : 1, dim > 2 ? 3 : 1));
  PetscCall(DMDASetDof(da, 1));
  PetscCall(DMDASetStencilWidth(da, 0));
  PetscCall(DMSetUp(da));
  PetscCall(DMDAGetCorners(da, &c->shape.first[0], &c->shape.first[1], &c->shape.first[2], &c->shape.count[0],
                           &c->shape.count[1], &c->shape.count[2]));
  if (dim > 1) PetscCall(DMCreateGlobalVector(da, &X));
  else PetscCall(VecCreateMPI(PETSC_COMM_WORLD, c->shape.count[0], 7, &X));
  PetscCall(PetscObjectSetName((PetscObject)X, "b"));
  PetscCall(PetscViewerHDF5Open(PETSC_COMM_WORLD, path, FILE_MODE_READ, &viewer));
  PetscCall(PetscViewerHDF5PushTimestepping(viewer));
  PetscCall(PetscViewerHDF5SetTimestep(viewer, 3));
  PetscCall(VecLoad(X, viewer));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(CheckValues(c, 3, x));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(PetscViewerDestroy(&viewer));
  PetscCall(VecDestroy(&X));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
#else
  (void)path, (void)c;
  return PETSC_SUCCESS;
#endif
}

static herr_t CountError(PETSC_UNUSED hid_t stack, void *count)
{
  ++*(int *)count;
  return 0;
}

static PetscErrorCode WriteAndResume(PetscInt dim)
{
  Case            c        = {.shape = Share(dim, 0)};
  const RunSeries series[] = {{"mass", 2, c.row}, {"error", 0, c.row}};
  RunLayout       layout   = {.frames       = 1,
                              .steps        = 1,
                              .columns      = 2,
                              .series_count = 2,
                              .column_names = (const char *[]){"out_a", "out_b"},
                              .series       = series};
  PetscReal       values[7 * 5 * 3];
  char            path[16];
  RunFile         file;
  static int      errors;

  PetscFunctionBeginUser;
  snprintf(path, sizeof(path), "%d.h5", (int)dim);
  H5Eset_auto2(H5E_DEFAULT, CountError, &errors);
  PetscCall(RunFileCreateOnGrid(PETSC_COMM_WORLD, path, dim == 2 ? 3 : 2, &c.shape, Points, NULL, &layout, &file));
  if (dim == 2) PetscCall(RunFileSetArray(file, "tables/faces1", 3, (PetscReal[]){0, 0.1, 1}));
  PetscCall(RunFileReserve(file, SPARE, 2 + 7 * 5 * 3 + 1));
  PetscCall(AddFrames(file, &c, 1));
  PetscCall(PutSpare(file, &c));
  PetscCall(AddFrames(file, &c, 3));
  PetscCall(RunFileClose(&file));

  c.shape = Share(dim, dim - 1);
  PetscCall(RunFileOpen(PETSC_COMM_WORLD, path, &file));
  PetscCall(RunFileGetField(file, 2, &c.shape, 1, values));
  PetscCall(CheckValues(&c, 2, values));
  PetscCall(CheckSpare(file, dim));
  PetscCall(RunFileResume(file, &c.shape, &layout, &(RunSequel){.rows = 8}));
  PetscCall(AddFrames(file, &c, FRAMES));
  PetscCall(PutSpare(file, &c));
  PetscCall(RunFileClose(&file));
  PetscCheck(!errors && H5Fclose(H5I_INVALID_HID) < 0 && errors-- == 1, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "The host's handler of HDF5's errors was called, or is gone");
  PetscCheck(H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_FILE) == 0, PETSC_COMM_SELF, PETSC_ERR_PLIB, "A file is still open");
  if (!PetscGlobalRank)
    PetscCheck(!XdmfWrite(path, &c.shape, FRAMES, (PetscReal[]){0, 1, 2, 3, 4}), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE,
               "No XDMF file");
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCall(LoadWithPetsc(path, &c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (PetscInt dim = 1; dim <= 3; dim++) PetscCall(WriteAndResume(dim));
  PetscCall(PetscFinalize());
  return 0;
}
